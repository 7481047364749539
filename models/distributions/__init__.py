"""Distributions of the standardized error, each with mean 0 and variance 1."""
