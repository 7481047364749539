-- Which ten losses went furthest beyond the 95% VaR, as a multiple of it?
SELECT symbol, model, date, side, ret / var AS multiple
FROM var_forecasts
WHERE breach AND level = 0.05
ORDER BY multiple DESC
LIMIT 10
