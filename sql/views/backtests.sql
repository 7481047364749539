-- One row per symbol, model, side and level, over all finished days that were forecast.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    side,     -- long (the lower tail) or short (the upper tail)
    level,    -- Promised probability of a breach, from 0 to 1
    days,     -- Count of days with a VaR and a return
    breaches, -- Count of days on which the return went beyond the VaR
    rate,     -- breaches over days, from 0 to 1
    kupiec_p, -- p-value of Kupiec's test that rate equals level
    independence_p, -- p-value of Christoffersen's test that breaches do not cluster
    conditional_p   -- p-value of Christoffersen's test of both at once
FROM {backtests}
