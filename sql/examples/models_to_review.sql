-- Which 99% VaR is out of the green zone, or fails the dynamic quantile test?
SELECT symbol, model, side, breaches, days, traffic_light, dq_p
FROM backtests
WHERE level = 0.01 AND (traffic_light <> 'green' OR dq_p < 0.05)
ORDER BY symbol, model, side
