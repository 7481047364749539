-- One row per value that an issued VaR has had, from its first issue on. Rows are never removed.
WITH issues AS (
    SELECT *, 'first issue' AS cause, NULL AS detail, false AS restated, 0 AS later FROM {published_var}
    UNION ALL BY NAME
    FROM {var_revisions}
)
SELECT
    symbol,        -- The instrument's symbol
    model,         -- The model's name
    date,          -- The trading day that is forecast
    side,          -- long (the lower tail) or short (the upper tail)
    level,         -- Probability of a breach, from 0 to 1
    (row_number() OVER history)::INTEGER AS revision, -- 1 for the first issue, then 2, 3 and so on
    as_of,         -- The last trading day whose data were used; null if the VaR was withdrawn
    var,           -- Value-at-Risk, in percent; null if it was withdrawn
    es,            -- Expected shortfall, in percent; null if it was withdrawn
    published_at,  -- When this value was issued, in UTC
    lead(published_at) OVER history AS replaced_at, -- When the next revision was issued, in UTC; null for the newest
    cause,         -- first issue, or one or more of: data, inputs, calendar, settings, upgrade, earlier change
    detail::VARCHAR AS detail, -- The cause in words, with the files behind a change of data
    restated,      -- Whether the day had already finished when this value was issued
    settings_hash  -- Changes with any setting behind the instrument's measures or the model
FROM issues
WINDOW history AS (PARTITION BY symbol, model, date, side, level ORDER BY later)
