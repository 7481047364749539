"""Finds and mends damage in a warehouse."""
