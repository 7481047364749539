-- One row per symbol, model and refit.
SELECT
    symbol,   -- The instrument's symbol
    model,    -- The model's name
    as_of,    -- The last trading day in the window
    observations, -- Count of days in the window
    loglik,   -- Log-likelihood, in natural logarithms; the first step's for a two-step model
    converged -- False where the fit failed, and the last good parameters were kept
FROM {model_fits}
