-- One row per symbol, model, refit and parameter.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    as_of,    -- The last trading day in the window
    name,     -- The parameter's name
    value     -- Its estimate, for returns in percent
FROM {model_params}
