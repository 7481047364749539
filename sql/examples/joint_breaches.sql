-- On which days did several instruments breach their long 95% VaR together?
SELECT model, date, list(symbol ORDER BY symbol) AS symbols
FROM var_forecasts
WHERE breach AND side = 'long' AND level = 0.05
GROUP BY model, date
HAVING count(*) > 1
ORDER BY model, date
