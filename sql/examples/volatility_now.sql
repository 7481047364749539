-- How volatile were each instrument's last 21 ok days, in percent a year of 252 days?
SELECT symbol, sqrt(252 * avg(rv_scaled)) AS volatility
FROM (
    FROM realized_variance JOIN instruments USING (symbol, minutes) JOIN daily USING (symbol, date)
    WHERE status = 'ok'
    QUALIFY row_number() OVER (PARTITION BY symbol ORDER BY date DESC) <= 21
)
GROUP BY symbol
ORDER BY symbol
