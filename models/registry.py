"""Models by name. Checking a name imports nothing numerical."""

from __future__ import annotations

from difflib import get_close_matches
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .interfaces import Model

# Each value is "module.attribute" within this package.
_DISTRIBUTIONS = {
    "normal": "normal.Normal",
    "skst": "skewed_student.SkewedStudent",
}
# Called with a distribution and the autoregressive order, and named family-distribution.
_FAMILIES = {
    "aparch": "aparch.aparch",
    "arfimax": "arfimax.arfimax",
}
# Called with nothing: the name fixes the whole specification.
_PRESETS = {
    "riskmetrics": "riskmetrics.riskmetrics",
}


def names() -> list[str]:
    return sorted([*(f"{family}-{errors}" for family in _FAMILIES for errors in _DISTRIBUTIONS), *_PRESETS])


def check_name(name: str) -> None:
    """Raise ValueError, with the nearest name, unless `name` is a model."""
    known = names()
    if name not in known:
        nearest = get_close_matches(name.lower(), known, n=1, cutoff=0.4)
        hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
        raise ValueError(f'"{name}" is not a model.{hint} The models are {", ".join(known)}.')


def build(name: str, *, ar: int) -> Model:
    """The model called `name`, with `ar` lags in the mean of returns. RiskMetrics has no mean."""
    check_name(name)
    if ar < 0:
        raise ValueError(f"ar counts lags, so it cannot be {ar}")
    if name in _PRESETS:
        return _load(_PRESETS[name])()
    family, _, errors = name.rpartition("-")
    return _load(_FAMILIES[family])(_load(_DISTRIBUTIONS[errors])(), ar)


def _load(path: str) -> Any:
    module, _, attribute = path.rpartition(".")
    return getattr(import_module(f".{module}", __package__), attribute)
