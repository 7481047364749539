-- One row per symbol, day with intraday prices, and grid. A measure that [measures] library leaves out is null.
SELECT
    symbol,       -- The instrument's symbol
    date,         -- The exchange's trading day
    minutes,      -- The grid's interval, in minutes
    rv,           -- Sum of the grid's squared returns from open to close, in percent²
    bv,           -- Bipower variation, which leaves out jumps, in percent²
    medrv,        -- Variance from the medians of three neighbouring returns, in percent²
    minrv,        -- Variance from the smaller of two neighbouring returns, in percent²
    rs_down,      -- Sum of the squared negative returns, in percent²
    rs_up,        -- Sum of the squared positive returns, in percent²
    rq,           -- Realized quarticity, in percent⁴
    rskew,        -- Realized skewness, without unit
    rkurt,        -- Realized kurtosis, without unit; near 3 for normal returns
    rv_ss,        -- Mean rv of the grids that start a minute apart, in percent²
    jump_z,       -- Barndorff-Nielsen and Shephard's statistic; standard normal on a day without jumps
    jump_p,       -- Its one-sided p-value, from 0 to 1
    jump,         -- rv less bv where jump_p is below 0.001, otherwise 0, in percent²
    rk,           -- Parzen realized kernel of all prices, the same on each grid, in percent²
    tsrv,         -- Two-scale realized variance of all prices, the same on each grid, in percent²
    rv_weighted,  -- Areal and Taylor's rv, weighted by earlier days' intraday pattern, in percent²
    rv_whole_day  -- Hansen and Lunde's close-to-close variance, with weights from earlier days, in percent²
FROM {realized_measures}
