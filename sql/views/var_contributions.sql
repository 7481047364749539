-- One row per portfolio, model, day, side, level and member: the portfolio's VaR split by the shares known beforehand.
SELECT
    portfolio,            -- The portfolio's name
    model,                -- The model's name
    v.date,               -- The trading day that is forecast
    side,                 -- long (the lower tail) or short (the upper tail)
    level,                -- Probability of a breach, from 0 to 1
    m.symbol,             -- The member's symbol
    as_of,                -- The last trading day whose data were used
    weight,               -- The member's share of the portfolio's value; negative if short
    share,                -- Its share of the risk; negative for a hedge
    share * v.var AS var, -- Its part of the portfolio's VaR, in percent
    share * v.es AS es    -- Its part of the portfolio's expected shortfall, in percent
FROM {var_forecasts} v JOIN {portfolio_members} m ON m.portfolio = v.symbol AND m.date = v.as_of
