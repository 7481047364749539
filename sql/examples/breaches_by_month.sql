-- In which months was the long 95% VaR breached, and how often should it have been?
SELECT symbol, model, date_trunc('month', date)::DATE AS month,
       count(*) FILTER (breach) AS breaches, sum(level) AS expected
FROM var_forecasts
WHERE side = 'long' AND level = 0.05 AND breach IS NOT NULL
GROUP BY ALL
ORDER BY symbol, model, month
