"""Several series at once: joint densities, time-varying correlations, and the portfolio that they imply."""
