"""Finds the files that are new or changed, loads them, and records what they replace."""
