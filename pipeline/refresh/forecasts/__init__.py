"""Rolls each model over the days that changed, and stores its forecasts."""
