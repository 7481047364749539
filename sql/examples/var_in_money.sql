-- What does each position lose at the 99% VaR of the stored horizons? Put your own in `book`; negative is short.
WITH book(symbol, amount) AS (VALUES ('AAA', 1000000), ('BBB', -250000))
SELECT symbol, model, horizon, amount, amount * (1 - exp(var / 100)) AS loss
FROM var_horizons JOIN book USING (symbol)
WHERE level = 0.01 AND side = if(amount > 0, 'long', 'short')
ORDER BY symbol, model, horizon
