-- One row per portfolio, member and day on which all members have prices.
SELECT
    portfolio, -- The portfolio's name
    symbol,    -- The member's symbol
    date,      -- The trading day
    weight,    -- Its share of the portfolio's value; negative if short
    ret,       -- Its log return since the portfolio's last day, in percent
    beta,      -- Its realized beta on the portfolio that day, on the finest common grid
    share      -- Its share of the portfolio's recent variance, as of that day; the shares sum to 1
FROM {portfolio_members}
