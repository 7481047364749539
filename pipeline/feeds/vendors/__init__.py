"""Recognises a vendor's layout and applies its preset."""
