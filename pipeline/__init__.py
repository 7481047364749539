"""From a vendor's files to measures, forecasts and backtests. Start with `Project.open`."""

import lazy_loader

# The names of __init__.pyi load on first use, so that importing the package does not import polars.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
