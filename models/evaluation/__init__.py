"""How good forecasts were. A statistic that the data cannot give is NaN."""

from .losses import qlike, quantile_loss
from .tails import dynamic_quantile

__all__ = ["dynamic_quantile", "qlike", "quantile_loss"]
