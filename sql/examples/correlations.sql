-- Which instruments' daily returns move together?
SELECT a.symbol, b.symbol AS other, corr(a.ret, b.ret) AS correlation, count(a.ret + b.ret) AS days
FROM daily AS a JOIN daily AS b ON a.date = b.date AND a.symbol < b.symbol
WHERE a.status <> 'open' AND b.status <> 'open'
GROUP BY ALL
ORDER BY correlation DESC
