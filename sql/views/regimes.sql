-- One row per symbol, switching model, day and regime. It uses nothing after date.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    date,     -- The last trading day whose data were used: the as_of of the forecast
    regime,   -- low or high, by its variance
    filtered, -- Probability of the regime on date, or on the last usable day before it
    predicted -- Probability of the regime on the next trading day: its weight in that day's VaR
FROM {regimes}
