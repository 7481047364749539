"""Tells people what needs their attention."""
