-- One row per symbol and model: how far its forecasts go.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    as_of,    -- The last trading day that gave a forecast; null if none has
    reason    -- Why the newest finished day gave no forecast; null if it gave one
FROM {model_status}
