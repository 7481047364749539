-- One row per symbol, day and delivery that holds rows of that day: where each row of daily comes from.
SELECT
    symbol,            -- The instrument's symbol
    date,              -- The exchange's trading day
    feed,              -- The feed's name
    path,              -- The file's path
    content_hash,      -- SHA-256 of the file as delivered, in hexadecimal
    "rows",            -- Count of the file's rows that lie nearest to this trading day
    rows_used,         -- Count of those that went into the day's measures
    rows_outside_hours -- Count of those that lie outside the trading hours
FROM {daily_files}
