-- One row per symbol, model, horizon, side and level, simulated from the newest forecast only.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    as_of,    -- The last trading day whose data were used
    horizon,  -- Count of trading days after as_of over which the return is summed
    side,     -- long (the lower tail) or short (the upper tail)
    level,    -- Probability of a breach, from 0 to 1: 0.01 is the 99% VaR
    var,      -- Value-at-Risk as a quantile of the summed log return, in percent: negative for long, positive for short
    es        -- Expected shortfall: the mean summed log return beyond var, in percent; null where runaway paths would decide it
FROM {var_horizons}
