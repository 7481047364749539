-- One row per file, symbol, day and reason for which rows were dropped.
SELECT
    path,                        -- The file's path
    symbol,                      -- The instrument's symbol; null for rows that could not be read
    date,                        -- The exchange's trading day; null for rows dropped while reading
    reason,                      -- Why the rows were dropped
    sum(count)::BIGINT AS count, -- Count of rows dropped
    arg_max(examples, delivery) AS examples -- A few of them, as text, with times in UTC
FROM {rejected_ticks}
GROUP BY path, symbol, date, reason
