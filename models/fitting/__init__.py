"""Maximum likelihood for any model: the optimizer, least squares and standard errors."""
