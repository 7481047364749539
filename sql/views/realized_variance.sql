-- One row per symbol, day and grid. Bars coarser than a grid give no row for it.
SELECT
    symbol,       -- The instrument's symbol
    date,         -- The exchange's trading day
    minutes,      -- The grid's interval, in minutes
    rv,           -- Sum of the grid's squared returns from open to close, in percent²
    rv_overnight, -- The same with the first return starting at the last close, in percent²
    rv_scaled,    -- rv times the day's overnight_scale, in percent²
    "returns",    -- Count of returns on the grid
    rv_rolling    -- rv times the day's rolling_scale, in percent²
FROM {realized_variance}
