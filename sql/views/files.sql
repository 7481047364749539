-- One row per delivery: a feed, a path and a content hash.
SELECT
    feed,               -- The feed's name
    path,               -- The file's path, relative to the project where it lies inside it
    content_hash,       -- SHA-256 of the file as delivered, in hexadecimal
    status,             -- ingested, refused or forgotten
    "rows",             -- Count of data rows in the file
    rows_dropped,       -- Count of those that are in rejected_ticks
    rows_outside_hours, -- Count of those that lie outside the trading hours, and so are kept but not used
    error,              -- Why the file was refused, and the remedy
    ingested_at,        -- When the file was read, in UTC
    "current"           -- True on the content that this path delivered last
FROM {files}
