-- Whose long 99% VaR moved most with the newest forecast, in percent of the one before?
SELECT symbol, model, date, 100 * (var / lag(var) OVER (PARTITION BY symbol, model ORDER BY date) - 1) AS change
FROM var_forecasts
WHERE side = 'long' AND level = 0.01
QUALIFY date = max(date) OVER (PARTITION BY symbol, model)
ORDER BY abs(change) DESC NULLS LAST, symbol, model
