"""Measures each portfolio from its members' days."""
