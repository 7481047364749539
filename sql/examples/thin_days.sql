-- Which days had too few prices to trust, and which files should the vendor send again?
SELECT symbol, date, coverage, list(path ORDER BY path) AS paths
FROM daily JOIN daily_files USING (symbol, date)
WHERE status = 'thin'
GROUP BY ALL
ORDER BY symbol, date
