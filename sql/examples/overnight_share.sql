-- What share of each instrument's variance comes while its market is shut?
SELECT symbol, sum(ret_overnight ^ 2) / sum(ret_overnight ^ 2 + ret_intraday ^ 2) AS share
FROM daily
WHERE status = 'ok' AND ret_overnight IS NOT NULL
GROUP BY symbol
ORDER BY symbol
