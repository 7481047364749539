-- One row per symbol and sampling interval that its data resolve, over the ok days.
WITH days AS (
    SELECT symbol, date, spacing, ret_intraday, signature[12] AS rv_15, unnest(signature) AS rv,
        unnest([1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600]) AS seconds
    FROM {daily}
    WHERE status = 'ok'  /* No filter on the list itself: it crashes DuckDB 1.3. */
), means AS (
    /* Ordered sums give the same digits however the rows are spread over files and threads. */
    SELECT symbol, seconds, count(*) AS days, median(spacing) AS spacing,
        avg(rv ORDER BY date) AS mean_rv,
        avg(rv_15 ORDER BY date) AS mean_rv_15,
        avg(ret_intraday * ret_intraday - rv ORDER BY date) AS bias,
        stddev_samp(ret_intraday * ret_intraday - rv ORDER BY date) / sqrt(count(*)) AS bias_se
    FROM days
    WHERE rv IS NOT NULL
    GROUP BY symbol, seconds
), judged AS (
    SELECT *, days >= 60 AND mean_rv > 0 AND seconds >= 0.95 * spacing AND abs(bias) <= 2 * bias_se
        AND (seconds >= 900 OR abs(mean_rv - mean_rv_15) <= 0.1 * mean_rv_15) AS unbiased
    FROM means
)
SELECT
    symbol,                        -- The instrument's symbol
    seconds / 60 AS minutes,       -- The sampling interval, in minutes; 1/60 is one second
    mean_rv,                       -- Mean realized variance from open to close, in percent²
    bias AS autocovariance_bias,   -- Mean of ret_intraday² less rv, in percent²
    bias_se,                       -- Standard error of that mean, in percent²
    days,                          -- Count of days in the means
    coalesce(seconds = min(CASE WHEN unbiased THEN seconds END) OVER (PARTITION BY symbol), false)
        AS recommended             -- True on the shortest interval at which the bias has vanished
FROM judged
