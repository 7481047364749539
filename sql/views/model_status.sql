-- One row per symbol and model: how far its forecasts go.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    as_of,    -- The last trading day that gave a forecast; null if none has
    reason,   -- Why the newest finished day gave no forecast; null if it gave one
    least(changed_from, CASE WHEN owed < first_date THEN first_date ELSE owed END)
        AS changed_from  -- The first trading day that this model must forecast again, as its data, inputs, calendar or settings changed or it failed; null if none
FROM {model_status}
LEFT JOIN (SELECT symbol, first_date, changed_from FROM {instruments}) USING (symbol)
LEFT JOIN (
    SELECT symbol, model, least(owed, inputs_from, calendar_from, if(fingerprint = '', DATE '0001-01-01', NULL)) AS owed
    FROM {stamps} WHERE result = 'forecasts'
) USING (symbol, model)
