"""Simulates the VaR over several days."""
