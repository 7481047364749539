-- One row per symbol, model and finished day that has a forecast and a return.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    date,     -- The exchange's trading day
    ret,      -- Log return from close to close, in percent
    ex_ante,  -- ret over the root of the forecast variance, in standard deviations
    ex_post   -- ret over the root of the day's own realized variance, in standard deviations; null unless the day is ok
FROM {standardized_returns}
