"""Models that forecast realized variance, and scale the return's distribution by that forecast."""
