-- One row per symbol, model, horizon, period, side and level: past multi-day VaR, for periods that do not overlap.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    as_of,    -- The last trading day whose data were used; the period starts at its close
    date,     -- The period's last trading day; null until that is over
    horizon,  -- Count of trading days after as_of over which the return is summed
    side,     -- long (the lower tail) or short (the upper tail)
    level,    -- Probability of a breach, from 0 to 1: 0.01 is the 99% VaR
    var,      -- Value-at-Risk as a quantile of the summed log return, in percent: negative for long, positive for short
    es,       -- Expected shortfall: the mean summed log return beyond var, in percent; null where runaway paths would decide it
    ret,      -- The period's summed log return, in percent; null until it is over, or if one of its days has no return
    breach    -- Whether ret went beyond var; null without ret
FROM {var_periods}
