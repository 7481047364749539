-- Which model forecasts each instrument's variance best, and which others cannot be told from it?
SELECT symbol, arg_min(model, rank) AS best, min(qlike) AS qlike,
       list(model ORDER BY rank) FILTER (in_mcs AND rank > 1) AS as_good
FROM model_comparison
GROUP BY symbol
ORDER BY symbol
