"""Giot and Laurent's two steps: forecast realized variance, then model returns over that forecast's root."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..abilities import traits
from ..garch.constant_variance import ConstantVariance
from ..garch.return_model import compose
from ..interfaces import Covariances, Distribution, Filtered, Fit, Floats, History, Paths
from ..spec import REALIZED, Spec
from ..surprises import draw_surprises


@dataclass(frozen=True)
class RealizedFit:
    """`variances` holds one-step forecasts of realized variance: for the window's last days, and the next."""

    params: Floats
    loglik: float
    converged: bool
    variances: Floats


class RealizedModel(Protocol):
    """A first step. Its methods mean what those of a `Model` and its `Traits` do.

    Its last parameter is the variance of ln RV's errors.
    """

    param_names: tuple[str, ...]

    def fit(self, window: History, start: Floats | None, *, restart: bool) -> RealizedFit: ...

    def filter(self, window: History, params: Floats) -> RealizedFit: ...

    def covariances(self, window: History, params: Floats) -> Covariances: ...

    def persistence(self, params: Floats) -> float: ...

    def simulate(self, window: History, params: Floats, standardized: Floats, shocks: Floats) -> Floats:
        """The one-step forecasts (path, day) after the window.

        A day's return is `standardized` × the forecast's root, and `shocks` are ln RV's standardized errors.
        """
        ...


class TwoStep:
    """`first` makes the first step from its fixed parameters. It must use the spec's `p`, `q` and `x`.

    The second step's `mu`, `d`, `ma1`… and `sigma2` are reported as `return_mu` and so on.
    """

    uses_realized = True
    # The ratio of returns to realized variance drifts, while the second step holds it at the window's.
    scale_error = 0.15

    def __init__(
        self, first: Callable[[Mapping[str, float]], RealizedModel], distribution: Distribution, spec: Spec
    ) -> None:
        if REALIZED in spec.x:
            raise ValueError(f'a model of realized variance has its lags already. Take "{REALIZED}" out of x')
        of_returns = replace(spec, p=None, q=None, x=(), fixed=())
        own_names = {
            f"return_{name}" if re.fullmatch(r"mu|d|ma\d+|sigma2", name) else name: name
            for name in compose(ConstantVariance(), distribution, of_returns).param_names
        }
        self.param_names = (*first({}).param_names, *own_names)
        for name, _ in spec.fixed:
            if name not in self.param_names:
                raise ValueError(f'"{name}" is not a parameter. They are {", ".join(self.param_names)}')
        fixed = tuple((own_names[name], value) for name, value in spec.fixed if name in own_names)
        self.first = first({name: value for name, value in spec.fixed if name not in own_names})
        self.second = compose(ConstantVariance(), distribution, replace(of_returns, fixed=fixed))
        self.distribution, self.same_day = distribution, spec.same_day
        self.regressors = tuple(dict.fromkeys(spec.x + spec.mean_x))
        self._split, self._fixed = len(self.first.param_names), {name for name, _ in fixed}
        self.shares_fits = traits(self.first).shares_fits

    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        starts = (None, None) if start is None else (start[: self._split], start[self._split :])
        first = self.first.fit(window, starts[0], restart=restart)
        return _join(first, self.second.fit(_standardized(window, first), starts[1], restart=restart))

    def filter(self, window: History, params: Floats) -> Fit:
        first = self.first.filter(window, params[: self._split])
        return _join(first, self.second.filter(_standardized(window, first), params[self._split :]))

    def covariances(self, window: History, params: Floats) -> Covariances:
        """Each step's own. The second takes the first as known, and covariances between them are NaN."""
        split = self._split
        standardized = _standardized(window, self.first.filter(window, params[:split]))
        both = np.full((2, len(params), len(params)), np.nan)
        both[:, :split, :split] = self.first.covariances(window, params[:split])
        both[:, split:, split:] = self.second.covariances(standardized, params[split:])
        return Covariances(both[0], both[1])

    def filtered(self, window: History, params: Floats) -> Filtered:
        first = self.first.filter(window, params[: self._split])
        z, sigma = self.second.filtered(_standardized(window, first), params[self._split :])
        return Filtered(z, sigma * np.sqrt(first.variances[-len(z) - 1 : -1]))

    def persistence(self, params: Floats) -> float:
        return self.first.persistence(params[: self._split])

    def likelihood_params(self, params: Floats) -> list[str]:
        """The first step's, without a chosen order and the zeros that stand for lags beyond it."""
        first = zip(self.first.param_names, params[: self._split], strict=True)
        return [name for name, value in first if name != "order" and value != 0]

    def simulate(self, window: History, params: Floats, z: Floats, rng: np.random.Generator) -> Paths:
        of_first, of_second = params[: self._split], params[self._split :]
        first = self.first.filter(window, of_first)
        past = _standardized(window, first)
        standardized = self.second.simulate(past, of_second, z, rng).returns
        errors, sigma2 = self.second.filtered(past, of_second).z, of_first[-1]
        misses = np.log(past.realized / first.variances[:-1])[-len(errors) :]
        shocks = (draw_surprises(errors, misses, z, rng) + sigma2 / 2) / np.sqrt(sigma2)
        variances = self.first.simulate(window, of_first, standardized, shocks)
        return Paths(standardized * np.sqrt(variances), variances)

    def horizon_params(self, params: Floats) -> Floats:
        """Without the window's trend, or lags by which returns undo each other, unless those were fixed.

        Either would narrow the VaR of several days by much, and neither holds up in a falling market.
        """
        own = dict(zip(self.second.param_names, params[self._split :], strict=True))
        lags = [name for name in own if re.fullmatch(r"(ar|ma)\d+|mean_d", name)]
        dropped = {"mu", *(lags if sum(own[name] for name in lags) < 0 else ())} - self._fixed
        return np.append(params[: self._split], [0.0 if name in dropped else own[name] for name in own])


def _standardized(window: History, first: RealizedFit) -> History:
    days = window[len(window.returns) + 1 - len(first.variances) :]
    return History(days.returns / np.sqrt(first.variances[:-1]), days.realized, days.regressors)


def _join(first: RealizedFit, second: Fit) -> Fit:
    variance = float(first.variances[-1])
    root = variance**0.5
    return Fit(
        params=np.concatenate((first.params, second.params)),
        loglik=first.loglik,
        converged=first.converged and second.converged,
        variance=variance,
        mean=second.mean * root,
        sigma=second.sigma * root,
        shape=second.shape,
    )
