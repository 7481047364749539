-- One row per portfolio, day, grid and ordered pair of members, over the grid points that all members share.
SELECT
    portfolio,   -- The portfolio's name
    date,        -- The trading day
    minutes,     -- The grid's interval, in minutes
    symbol,      -- One member
    other,       -- The other member, or the same
    covariance,  -- Sum of the products of their returns, in percent²
    correlation, -- From -1 to 1; null where a price did not move
    beta,        -- Of symbol on other: the covariance over other's variance
    "returns"    -- Count of returns on the common grid
FROM {realized_covariance}
