"""Markov switching between a regime of low variance and one of high variance."""
