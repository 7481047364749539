-- One row per symbol and trading day that has prices.
SELECT
    symbol,          -- The instrument's symbol
    date,            -- The exchange's trading day
    "open",          -- The day's first price after cleaning, in the vendor's currency
    "close",         -- The day's last price after cleaning, in the vendor's currency
    ret,             -- Log return from the last close to this one, in percent; null after a trading day without data
    ret_overnight,   -- Log return from the last close to the open, in percent; null after a trading day without data
    ret_intraday,    -- Log return from open to close, in percent
    overnight_scale, -- Ratio of whole-day to open-to-close variance over the ok days up to this one; null until there are 20
    ticks,           -- Count of distinct timestamps, or of bars, after cleaning
    coverage,        -- Share of the day's 15-minute slots that hold a price, from 0 to 1
    status,          -- ok; thin (low coverage, no price near the open or the close, or in doubt); or open (not over yet)
    source,          -- Where the day's prices come from: trades, quotes, bars, daily, override or portfolio
    contract,        -- The futures contract that the day was measured on; null for other instruments
    rolling_scale    -- Like overnight_scale, but over about the last 250 days, and with each day's weight bounded
FROM {daily}
