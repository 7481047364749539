"""Models by name. Checking a name imports nothing numerical."""

from __future__ import annotations

import runpy
from dataclasses import fields
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .spec import Spec
from .spelling import did_you_mean

if TYPE_CHECKING:
    from .interfaces import Distribution, Model

# Each value is "module.attribute" within this package.
_DISTRIBUTIONS = {
    "normal": "distributions.normal.Normal",
    "student": "distributions.student.Student",
    "ged": "distributions.ged.Ged",
    "sknormal": "distributions.skewed_normal.SkewedNormal",
    "skst": "distributions.skewed_student.SkewedStudent",
    "mixture": "distributions.mixture.BernoulliNormal",
}
# Called with a distribution and a `Spec`, and named family-distribution.
_FAMILIES = {
    "constant": "garch.constant_variance.constant",
    "garch": "garch.garch.garch",
    "igarch": "garch.garch.igarch",
    "gjr": "garch.garch.gjr",
    "tarch": "garch.garch.gjr",
    "egarch": "garch.egarch.egarch",
    "aparch": "garch.aparch.aparch",
    "figarch": "garch.figarch.figarch",
    "figarch-chung": "garch.figarch.figarch_chung",
    "fiaparch": "garch.figarch.fiaparch",
    "hygarch": "garch.figarch.hygarch",
    "fiegarch": "garch.fiegarch.fiegarch",
    "realgarch": "garch.realized_garch.realized_garch",
    "arfimax": "realized.arfimax.arfimax",
    "arfimax-css": "realized.arfimax.arfimax_css",
    "har": "realized.har.har",
    "ar-aic": "realized.ar_aic.ar_aic",
    "smooth-ar": "realized.smoothing.smooth_ar",
    "smooth-ppr": "realized.smoothing.smooth_ppr",
    "smooth-combined": "realized.smoothing.smooth_combined",
}
# Called with a `Spec` alone: the name fixes the distribution.
_PRESETS = {
    "blend": "realized.blend.blend",
    "riskmetrics": "garch.riskmetrics.riskmetrics",
    "markov-normal": "switching.markov.markov",
    "arfima": "arfima.level.arfima",
}
# Models of a portfolio's members. Called with a `Spec` and the members' names, under which the history's
# regressors hold their weighted returns.
PORTFOLIO_MODELS = {
    "tvc-normal": "multivariate.tvc.tvc_normal",
    "tvc-student": "multivariate.tvc.tvc_student",
    "tvc-skst": "multivariate.tvc.tvc_skst",
    "tvc-skst-independent": "multivariate.tvc.tvc_skst_independent",
}


def names() -> list[str]:
    return sorted([*(f"{family}-{errors}" for family in _FAMILIES for errors in _DISTRIBUTIONS), *_PRESETS])


def check_name(name: str) -> None:
    """Raise ValueError, with the nearest name, unless `name` is a model."""
    known = names()
    if name in PORTFOLIO_MODELS:
        raise ValueError(f"\"{name}\" models a portfolio's members. List it in that portfolio's own models")
    if name not in known:
        problem = f'"{name}" is not a model. {did_you_mean(name, known, cutoff=0.4)}'.rstrip()
        raise ValueError(
            f"{problem} A name is family-distribution, or {' or '.join(_PRESETS)}. "
            f"The families are {', '.join(_FAMILIES)}; the distributions {', '.join(_DISTRIBUTIONS)}."
        )


def build(name: str, **options: Any) -> Model:
    """The model called `name`, such as "gjr-skst" or "blend", for `roll` or `fit`. The options are:

    - `ar`, `ma`, `fractional`, `constant`, `mean_x`: the lags, long memory, intercept and regressors of the
      return's mean. With `same_day`, those regressors are not lagged, which suits `fit` alone.
    - `p`, `q`, `x`: the two orders of the variance, and its regressors by name.
    - `fixed`: a dict of parameters that are held at given values.

    A name such as "package.module:Class" or "file.py:Class" is the user's own class. It gets the options.
    Raises ValueError for an unknown name, or an option that the model cannot honour.
    """
    if ":" in name:
        return _own_class(name)(**options)
    members = tuple(options.pop("members", ()))
    if name not in PORTFOLIO_MODELS or not members:
        check_name(name)
    if unknown := set(options) - {field.name for field in fields(Spec)}:
        raise ValueError(f'"{min(unknown)}" is no option of a model')
    options["fixed"] = tuple(dict(options.get("fixed", ())).items())
    for key in ("x", "mean_x"):
        options[key] = (options[key],) if isinstance(options.get(key), str) else tuple(options.get(key, ()))
    spec = Spec(**options)
    if name in PORTFOLIO_MODELS:
        return _load(PORTFOLIO_MODELS[name])(spec, members)
    if name in _PRESETS:
        return _load(_PRESETS[name])(spec)
    family, _, errors = name.rpartition("-")
    return _load(_FAMILIES[family])(distribution(errors), spec)


def distribution(name: str) -> Distribution:
    """A family with mean 0 and variance 1: normal, student, ged, sknormal, skst or mixture.

    Its methods `pdf`, `cdf`, `quantile`, `tail_mean` and `sample` take a `shape`, an array of the parameters
    that its `names` lists. Raises ValueError for another `name`.
    """
    if name not in _DISTRIBUTIONS:
        raise ValueError(f'"{name}" is no distribution. Choose from: {", ".join(_DISTRIBUTIONS)}')
    return _load(_DISTRIBUTIONS[name])()


def distribution_name(family: object) -> str | None:
    """The inverse of `distribution`; None for a class that is not listed."""
    return next((name for name, path in _DISTRIBUTIONS.items() if type(family) is _load(path)), None)


def _load(path: str) -> Any:
    module, _, attribute = path.rpartition(".")
    return getattr(import_module(f".{module}", __package__), attribute)


def _own_class(name: str) -> Any:
    place, _, attribute = name.rpartition(":")
    try:
        return (runpy.run_path(place) if place.endswith(".py") else vars(import_module(place)))[attribute]
    except KeyError:
        raise ValueError(f"{place} has no class {attribute}") from None
    except (ImportError, OSError, SyntaxError) as error:
        raise ValueError(f"{place} cannot be loaded: {error}") from None
