-- One row per symbol and ex-date: the splits and dividends that the returns allow for.
SELECT
    symbol,  -- The instrument's symbol
    date,    -- The first day that trades after the split, or without the dividend
    split,   -- New shares for each old one; 1 if there was no split
    dividend -- Cash for each new share, in the vendor's currency
FROM {corporate_actions}
