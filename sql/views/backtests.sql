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
    conditional_p,  -- p-value of Christoffersen's test of both at once
    binomial_p,     -- p-value of the exact two-sided binomial test that rate equals level
    dq_p,           -- Simulated p-value of the dynamic quantile test that nothing predicts a breach; null with no breach or under 30 days
    traffic_light,  -- green, yellow or red: the Basel zone of the last 250 days; null with fewer
    quantile_loss,  -- Mean daily quantile loss, in percent; smaller is better
    mean_excess,    -- Mean amount by which a breach went beyond the VaR, in percent; null with no breach
    tail_return,    -- Mean return on the days of a breach, in percent; null with no breach
    tail_multiple,  -- Mean of return over VaR on the days of a breach, a ratio; null with no breach
    es_residual_p,  -- p-value of the test that breaches are no worse than the shortfall said; null under 5 breaches
    acerbi_szekely, -- Acerbi and Székely's Z2, a pure number: 0 is right, below 0 understates risk; null with no breach
    acerbi_szekely_p -- Approximate p-value of so low a Z2; null with no breach or under 5 expected
FROM {backtests}
