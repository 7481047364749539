-- One row per symbol that has an instrument table and delivered rows.
SELECT
    symbol,     -- The instrument's symbol
    first_date, -- Its first trading day with prices; null if it has none
    last_date,  -- Its last trading day with prices; null if it has none
    minutes,    -- The grid that its models use on its newest measured day, in minutes
    overnight,  -- How its models count the night: scaled (rv_scaled), rolling (rv_rolling) or included (rv_overnight)
    stale_from  -- The first trading day of its own that changed since the last refresh; null if none. See model_status for inputs
FROM {instruments}
WHERE fingerprint IS NOT NULL AND (has_ticks OR last_date IS NOT NULL)
