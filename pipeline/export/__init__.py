"""Writes the views to files that need no warehouse."""
