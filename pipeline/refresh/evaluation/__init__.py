"""Backtests and the comparison of models."""
