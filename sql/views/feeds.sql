-- One row per feed that has delivered a file.
WITH served AS (
    SELECT feed, max(last_date) AS last_date,
        max(next_close + to_seconds((3600 * stale_hours)::BIGINT)) AS due_at
    FROM (SELECT DISTINCT feed, symbol FROM {daily_files}) JOIN {instruments} USING (symbol)
    GROUP BY feed
), delivered AS (
    SELECT feed, count(DISTINCT path) FILTER (status = 'ingested') AS files,
        count(*) FILTER ("current" AND status = 'refused') AS refused,
        max(ingested_at) FILTER (status = 'ingested') AS ingested_at
    FROM {files} GROUP BY feed
)
SELECT
    feed,        -- The feed's name
    files,       -- Count of its paths that are stored
    refused,     -- Count of its files that are refused now
    ingested_at, -- When it last gave a file that was accepted, in UTC
    last_date,   -- The newest trading day of any of its instruments
    due_at,      -- When all of its instruments will be stale unless more data come, in UTC
    coalesce(epoch_ms(current_timestamp) > epoch_ms(due_at), false) AS late -- Whether due_at has passed
FROM delivered LEFT JOIN served USING (feed)
