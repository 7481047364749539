"""Models of returns that are composed of a mean, a GARCH-type variance and a distribution."""
