-- One row per symbol and day with intraday prices, in the names and decimal units of the Oxford-Man Realized Library.
SELECT
    symbol,        -- The instrument's symbol
    date,          -- The exchange's trading day
    rv5,           -- Realized variance at 5 minutes, in decimal units
    rv5_ss,        -- The same, subsampled each minute, in decimal units
    rv10,          -- Realized variance at 10 minutes, in decimal units
    rv10_ss,       -- The same, subsampled each minute, in decimal units
    bv,            -- Bipower variation at 5 minutes, in decimal units
    bv_ss,         -- The same, subsampled each minute, in decimal units
    medrv,         -- Median realized variance at 5 minutes, in decimal units
    rsv,           -- Downside semivariance at 5 minutes, in decimal units
    rsv_ss,        -- The same, subsampled each minute, in decimal units
    rk_parzen,     -- Parzen realized kernel, in decimal units
    rk_th2,        -- Flat-top Tukey-Hanning realized kernel of order 2, in decimal units
    rk_twoscale,   -- Two-scale realized variance, in decimal units
    open_to_close, -- Log return from the first price to the last, in decimal units
    open_price,    -- The day's first price
    close_price,   -- The day's last price
    open_time,     -- Time of the first price on the instrument's own clock, as the number HHMMSS
    close_time,    -- Time of the last price on the instrument's own clock, as the number HHMMSS
    nobs           -- Count of the timestamps or bars used
FROM {oxford_man}
