"""Volatility and risk models: arrays in, typed results out."""

import lazy_loader

# The names in __init__.pyi load on first use, so that importing the package costs neither numba nor scipy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
