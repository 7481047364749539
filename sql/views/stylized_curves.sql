-- One row per symbol, curve and point, over the days of stylized_facts.
SELECT
    symbol,   -- The instrument's symbol
    curve,    -- density, autocorrelation or leverage
    x,        -- In that order: ln RV, with RV in percent²; the lag in days; the day before's return in percent
    value,    -- The kernel density of ln RV; its autocorrelation; its kernel regression on that return
    reference -- The normal density of the same mean and variance; the 95% bound for independent days; the least-squares fit
FROM {stylized_curves}
