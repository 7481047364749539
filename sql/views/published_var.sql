-- One row per symbol, model, day, side and level, as first issued before that day was observed. Rows are never changed or removed.
SELECT
    symbol,        -- The instrument's symbol
    model,         -- The model's name
    date,          -- The trading day that is forecast
    side,          -- long (the lower tail) or short (the upper tail)
    level,         -- Probability of a breach, from 0 to 1
    as_of,         -- The last trading day whose data were used
    var,           -- Value-at-Risk as it was issued, in percent
    es,            -- Expected shortfall as it was issued, in percent
    published_at,  -- When it was issued, in UTC
    settings_hash  -- Changes with any setting behind the instrument's measures or the model
FROM {published_var}
