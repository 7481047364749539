-- One row per symbol, model and day forecast. It uses nothing after as_of.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    date,     -- The trading day that is forecast
    as_of,    -- The last trading day whose data were used
    variance, -- Forecast of the day's variance, overnight included, in percent²
    mean,     -- Forecast of the return's mean, in percent
    sigma     -- Forecast of the return's standard deviation, in percent
FROM {forecasts}
