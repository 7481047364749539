"""Measures the days whose ticks changed, and links them to the days around them."""
