-- One row per symbol, model, day, side and level.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    date,     -- The trading day that is forecast
    side,     -- long (the lower tail) or short (the upper tail)
    level,    -- Probability of a breach, from 0 to 1: 0.01 is the 99% VaR
    as_of,    -- The last trading day whose data were used
    var,      -- Value-at-Risk as a quantile of the log return, in percent: negative for long, positive for short
    es,       -- Expected shortfall: the mean log return beyond var, in percent
    ret,      -- The day's log return, in percent; null until the day is over
    breach    -- Whether ret went beyond var; null until the day is over
FROM {var_forecasts}
