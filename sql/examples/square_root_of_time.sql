-- How far off is the square-root-of-time rule? Above 1, it understates the simulated 99% VaR.
SELECT symbol, model, horizon, longer.var / (sqrt(horizon) * one.var) AS ratio
FROM var_horizons AS longer JOIN var_forecasts AS one USING (symbol, model, as_of, side, level)
WHERE side = 'long' AND level = 0.01
ORDER BY symbol, model, horizon
