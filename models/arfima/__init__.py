"""Regressions whose errors have long memory: ARFIMA likelihoods and filters."""
