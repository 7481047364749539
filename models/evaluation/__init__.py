"""Backtests, losses and comparisons of forecasts. A statistic that the data cannot give is NaN."""
