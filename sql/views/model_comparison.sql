-- One row per symbol and model, on the ok days that all of the symbol's models forecast. Tests are null under 60 days.
SELECT
    symbol,        -- The instrument's symbol
    model,         -- The model's name
    days,          -- Count of days compared
    first_date,    -- The first trading day compared
    last_date,     -- The last trading day compared: the end of the last finished month, once that gives 60 days
    rank,          -- Place by qlike, from 1 for the best; ties share a place
    qlike,         -- Mean QLIKE loss against realized variance, a pure number; 0 is perfect
    mse,           -- Mean squared error of the variance, in percent to the fourth
    hase,          -- Mean of (1 - realized / forecast) squared, a pure number
    log_error,     -- Mean of ln(realized / forecast) squared, a pure number
    rss,           -- Sum of squared errors of the volatility, in percent squared
    rsad,          -- Sum of absolute errors of the volatility, in percent
    quantile_loss, -- Mean quantile loss of the VaR over these days, both sides and all levels, in percent
    mz_intercept,  -- Intercept of realized variance on its forecast (Mincer-Zarnowitz), in percent squared; ideally 0
    mz_slope,      -- Slope of that regression, a ratio; ideally 1
    mz_r2,         -- Share of the realized variance's variation that it explains, from 0 to 1
    mz_p,          -- p-value of the test that the intercept is 0 and the slope 1
    dm_p,          -- p-value of Diebold and Mariano's test that qlike equals the best model's; null for the best
    spa_p,         -- p-value of Hansen's test that no other model has a lower qlike; null with no rival
    mcs_p,         -- p-value of the model in the model confidence set; null with no rival
    in_mcs,        -- Whether the model is in the 90% model confidence set; null where mcs_p is
    squared_returns_p, -- p-value of Dettling and Bühlmann's test that the best model predicts squared returns no better; null for the best
    straddle_profit    -- Mean daily profit from trading straddles with the other models, in percent of the price; null with no rival
FROM {model_comparison}
