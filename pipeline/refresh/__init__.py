"""Stage 2: from measures to forecasts and backtests. It starts in `stage`."""
