"""Inside the pipeline, times are integer nanoseconds and dates integer days since 1970, in UTC."""

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
