-- One row per symbol: Giot and Laurent's facts of ln RV, over its ok days. Statistics are null below 60 days.
SELECT
    symbol,             -- The instrument's symbol
    minutes,            -- The grid of RV, in minutes
    overnight,          -- How RV counts the night: scaled (rv_scaled), rolling (rv_rolling) or included (rv_overnight)
    first_date,         -- The first trading day counted
    last_date,          -- The last trading day counted; with over a year of history, no later than the last finished month
    days,               -- Count of ok days with a positive RV
    mean,               -- Mean of ln RV, with RV in percent²
    std,                -- Standard deviation of ln RV
    skewness,           -- Skewness of ln RV; 0 for a normal
    kurtosis,           -- Kurtosis of ln RV; 3 for a normal
    jarque_bera_p,      -- P-value of Jarque and Bera's test that ln RV is normal; it takes days as independent, so it rejects too often
    gph_d,              -- Geweke and Porter-Hudak's estimate of the memory d, on the lowest days^0.8 frequencies
    gph_se,             -- Standard error of gph_d
    adf,                -- Augmented Dickey-Fuller t-statistic, with a constant and 4 (days/100)^¼ lags
    adf_p,              -- Its p-value; a small one rejects a unit root
    leverage_constant,  -- c0 in ln RV = c0 + c1 r + c2 min(r, 0), where r is the day before's return in percent
    leverage_return,    -- c1: the slope after a gain, per percent of return
    leverage_negative,  -- c2: what a loss adds to that slope, per percent of return
    leverage_negative_p -- P-value of c2 = 0, with Newey and West's standard error
FROM {stylized_facts}
