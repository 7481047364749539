-- What is each instrument's 99% VaR for the next trading day, the riskiest first?
SELECT symbol, model, date, var, es
FROM var_forecasts
JOIN (SELECT symbol, max(date) AS as_of FROM daily WHERE status <> 'open' GROUP BY symbol) USING (symbol, as_of)
WHERE side = 'long' AND level = 0.01
ORDER BY var, symbol, model
