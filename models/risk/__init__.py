"""Value-at-Risk, expected shortfall and capital requirements from a fitted model."""
