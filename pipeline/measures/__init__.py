"""Prices in, numbers out. Nothing here knows the warehouse."""
