-- One row per symbol, day, grid and point of the grid.
SELECT
    symbol,                   -- The instrument's symbol
    date,                     -- The exchange's trading day
    minutes,                  -- The grid's interval, in minutes
    unnest("time") AS "time", -- The point's time, in UTC
    unnest(price) AS price    -- The price at that time, in the vendor's currency
FROM {grid_prices}
