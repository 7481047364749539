-- One row per symbol and model: how far its forecasts go.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    as_of,    -- The last trading day that gave a forecast; null if none has
    reason,   -- Why the newest finished day gave no forecast; null if it gave one
    least(changed, owed) AS stale_from  -- The first trading day that changed since this model last ran; null if none has
FROM {model_status}
LEFT JOIN (SELECT symbol, stale_from AS changed FROM {instruments}) USING (symbol)
LEFT JOIN (SELECT symbol, model, stale_from AS owed FROM {stamps} WHERE result = 'forecasts') USING (symbol, model)
