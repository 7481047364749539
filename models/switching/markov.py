"""Markov switching in mean and variance (Hamilton 1989; Laurent 2002, chapter 7).

rₜ = μ(sₜ) + Σ arᵢ rₜ₋ᵢ + b'wₜ + σ(sₜ)εₜ, with normal ε. Regime s lasts another day with the probability
logistic(η(s) + γ(s)'xₜ₋₁), as in Filardo (1994). Regime 0 has the lower variance.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logit, ndtr

from ..distributions.mixture import BernoulliNormal
from ..fitting.inference import covariances
from ..fitting.optimizer import ScoredPoint, maximize
from ..interfaces import REGIMES, Covariances, Filtered, Fit, Floats, History, Paths, Regimes
from ..spec import REALIZED, Spec, distinct
from . import hamilton_filter as hamilton

_LOG_PEAK = -0.5 * math.log(2 * math.pi)
# The likelihood grows without limit as a σ shrinks onto one return, or onto many equal ones, and has false
# peaks where a few returns happen to lie close together. Both limits are shares of the root mean square.
_LOG_COLLAPSED = math.log(1e-3)
_LOG_NARROW = math.log(0.2)  # a regime below this has collapsed too, unless it holds `_FEWEST_DAYS`
_FEWEST_DAYS = 20
_LOGIT_BOUND = 12.0
# Each regime's σ, over the sample's root mean square, and then its probability of lasting.
_STARTS = ((0.7, 1.5, 0.98, 0.95), (0.8, 2.5, 0.95, 0.6), (0.5, 1.2, 0.9, 0.9))


def markov(spec: Spec) -> "MarkovSwitching":
    spec.refuse("a Markov switching model", "ma", "fractional", "p", "q", "fixed")
    return MarkovSwitching(spec)


@dataclass(frozen=True)
class _Sample:
    """A window as the search sees it: returns over `scale`, and regressors of about unit size.

    `y` leaves out the days that only serve as lags. The regimes' means and logits are linear in the search
    coordinates, with the slopes `d_means` and `d_logits`: (regime, coordinate, day), running on past `y`.
    `units` turns coordinates into reported parameters, where that is linear.
    """

    y: Floats
    scale: float
    d_means: Floats
    d_logits: Floats
    units: Floats

    def means(self, x: Floats) -> Floats:
        return np.einsum("j,sjt->st", x, self.d_means)

    def logits(self, x: Floats) -> Floats:
        return np.einsum("j,sjt->st", x, self.d_logits)


class MarkovSwitching:
    """Searched over the mean's coefficients, each ln σ, and the coefficients of the logits.

    Tomorrow's return is a mixture of two normals, so `Fit.shape` changes from day to day.
    """

    distribution = BernoulliNormal()

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self.regressors = tuple(dict.fromkeys((*spec.mean_x, *spec.x)))
        self.uses_realized, self.same_day = REALIZED in self.regressors, spec.same_day

        def pair(stem: str) -> list[str]:
            return [f"{stem}_{regime}" for regime in REGIMES]

        levels = pair("mu") if spec.constant else []
        shared = [*(f"ar{lag}" for lag in range(1, spec.ar + 1)), *(f"mean_x_{name}" for name in spec.mean_x)]
        slopes = [each for name in spec.x for each in pair(f"x_{name}")]
        stays = pair("eta" if spec.x else "stay")
        self.param_names = distinct((*levels, *shared, *pair("sigma2"), *stays, *slopes))
        count, first = len(self.param_names), len(levels) + len(shared)
        self._shared, self._lags = slice(len(levels), first), slice(len(levels), len(levels) + spec.ar)
        self._sigmas, self._stays = slice(first, first + 2), slice(first + 2, first + 4)
        self._swap = np.arange(count)
        for paired in (slice(len(levels)), slice(first, count)):
            self._swap[paired] = self._swap[paired].reshape(-1, 2)[:, ::-1].ravel()
        self._upper = np.full(count, 100.0)
        self._upper[self._stays.start :] = _LOGIT_BOUND
        self._starts = np.zeros((len(_STARTS), count))
        self._starts[:, self._sigmas] = np.log(np.array(_STARTS)[:, :2])
        self._starts[:, self._stays] = logit(np.array(_STARTS)[:, 2:])

    @np.errstate(all="ignore")  # trial parameters overflow, and the search rejects them
    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        sample = self._sample(window)
        if window.is_mostly_flat():
            return self._result(sample, self._reported(sample, self._starts[0]), False)
        warm = None if start is None else self._to_search(sample, start)
        evaluate = partial(self._evaluate, sample)
        optimum = maximize(evaluate, -self._upper, self._upper, cold=self._starts, warm=warm, restart=restart)
        x = optimum.point.x
        low, high = x[self._sigmas]
        ordered = x if low <= high else x[self._swap]
        return self._result(sample, self._reported(sample, ordered), optimum.converged)

    def filter(self, window: History, params: Floats) -> Fit:
        return self._result(self._sample(window), params, True)

    def covariances(self, window: History, params: Floats) -> Covariances:
        sample = self._sample(window)
        return covariances(
            lambda x: self._evaluate(sample, x).scores,
            self._to_search(sample, params),
            -self._upper,
            self._upper,
            partial(self._reported, sample),
        )

    def filtered(self, window: History, params: Floats) -> Filtered:
        """Each error is carried, at its own quantile, from its day's mixture to that of the forecast.

        The errors then share one distribution, the one at `Fit.shape`, as their users assume.
        """
        sample = self._sample(window)
        x = self._to_search(sample, params)
        errors, log_densities = self._errors(sample, x)
        weights = hamilton.run(log_densities, sample.logits(x)).predicted[:, :-1]
        shape, tiny = self._result(sample, params, True).shape, np.finfo(np.float64).tiny
        below, above = (np.maximum((weights * ndtr(side * errors)).sum(axis=0), tiny) for side in (1, -1))
        tail = np.minimum(below, above)  # the nearer one, which rounding spares
        quantile, mirror = self.distribution.quantile, self.distribution.mirror(shape)
        z = np.where(below < above, quantile(tail, shape), -quantile(tail, mirror))
        variance = _moments(weights, sample.means(x)[:, :-1], np.exp(x[self._sigmas, None]))[1]
        return Filtered(z, sample.scale * np.sqrt(variance))

    def regimes(self, window: History, params: Floats) -> Regimes:
        sample = self._sample(window)
        x = self._to_search(sample, params)
        inputs = self._errors(sample, x)[1], sample.logits(x)
        chain = hamilton.run(*inputs)
        return Regimes(chain.filtered.T, chain.predicted[:, 1:].T, hamilton.smooth(*inputs).T)

    def persistence(self, params: Floats) -> float:
        """The chain's second eigenvalue. It has none where regressors move the probabilities."""
        return math.nan if self._spec.x else float(params[self._stays].sum() - 1)

    def expected_returns(self, window: History, params: Floats, days: int) -> Floats:
        weights, levels, stay, leave, _ = self._outlook(window, params, days)
        past, ar = list(window.returns[len(window.returns) - self._spec.ar :]), params[self._lags]
        for day in range(days):
            if day:
                weights = hamilton.advance(weights, stay[:, day], leave[:, day])
            past.append(weights @ levels[:, day] + ar @ past[::-1][: len(ar)])
        return np.array(past[len(ar) :])

    def simulate(self, window: History, params: Floats, z: Floats, rng: np.random.Generator) -> Paths:
        """Each z, a draw from the first day's mixture, is split into a regime and a normal error.

        The first day keeps both. Later days keep the error, and draw their regime from the chain.
        """
        paths, days = z.shape
        weights, levels, stay, leave, sigmas = self._outlook(window, params, days)
        first, sigmas, ar = weights[:, None], sigmas[:, None], params[self._lags]
        mean, variance = _moments(first, levels[:, :1], sigmas)
        returns, variances = np.empty((len(ar) + days, paths)), np.empty((days, paths))
        returns[: len(ar)] = window.returns[len(window.returns) - len(ar) :, None]
        weights, regime = first, np.zeros(paths, dtype=np.intp)
        for day in range(days):
            errors = (mean + np.sqrt(variance) * z[:, day] - levels[:, :1]) / sigmas
            drawn = (rng.random(paths) < _updated(first, errors, sigmas)[1]).astype(np.intp)
            if day:
                regime = np.where(rng.random(paths) < stay[regime, day], regime, 1 - regime)
                weights = hamilton.advance(weights, stay[:, day, None], leave[:, day, None])
            else:
                regime = drawn
            own = levels[regime, day] + sigmas[regime, 0] * errors[drawn, np.arange(paths)]
            returns[len(ar) + day] = own + np.einsum("l,lp->p", ar[::-1], returns[day : day + len(ar)])
            variances[day] = _moments(weights, levels[:, day, None], sigmas)[1]
            weights = _updated(weights, (own - levels[:, day, None]) / sigmas, sigmas)
        return Paths(returns[len(ar) :].T, variances.T)

    def _outlook(self, window: History, params: Floats, days: int) -> tuple[Floats, ...]:
        """The next day's weights; each day's means without their lags, and odds to stay and leave; each σ."""
        sample = self._sample(window, days)
        x, known = self._to_search(sample, params), len(sample.y)
        logits = sample.logits(x)
        weights = hamilton.run(self._errors(sample, x)[1], logits[:, : known + 1]).predicted[:, -1]
        x[self._lags] = 0.0
        levels = sample.scale * sample.means(x)[:, known:]
        return weights, levels, *hamilton.stay_and_leave(logits[:, known:]), np.sqrt(params[self._sigmas])

    def _sample(self, window: History, ahead: int = 1) -> _Sample:
        spec, count, known = self._spec, len(self.param_names), len(window.returns)
        scale = np.sqrt(np.square(window.returns).mean())
        y = np.concatenate([window.returns / scale, np.zeros(ahead)])
        d_means, d_logits = np.zeros((2, 2, count, len(y) - spec.ar))
        units = np.eye(count)
        for lag in range(1, spec.ar + 1):
            d_means[:, self._lags.start + lag - 1] = y[spec.ar - lag : -lag]
        for j, row in enumerate(window.design(spec.mean_x, ahead, same_day=spec.same_day), self._lags.stop):
            size = np.sqrt(np.square(row[:known]).mean()) or 1.0
            d_means[:, j], units[j, j] = row[spec.ar :] / size, scale / size
        for regime in (0, 1):
            if spec.constant:
                d_means[regime, regime], units[regime, regime] = 1.0, scale
            level = self._stays.start + regime
            d_logits[regime, level] = 1.0
            for index, row in enumerate(window.design(spec.x, ahead), 1):
                j, centre, size = level + 2 * index, row[:known].mean(), row[:known].std()
                size = size if size > 1e-12 * abs(centre) else abs(centre) or 1.0
                d_logits[regime, j] = (row[spec.ar :] - centre) / size
                units[j, j], units[level, j] = 1 / size, -centre / size
        return _Sample(y[spec.ar : known], scale, d_means, d_logits, units)

    def _reported(self, sample: _Sample, x: Floats) -> Floats:
        params = np.einsum("ij,j->i", sample.units, x)
        params[self._sigmas] = np.square(sample.scale * np.exp(x[self._sigmas]))
        if not self._spec.x:
            params[self._stays] = expit(x[self._stays])
        return params

    def _to_search(self, sample: _Sample, params: Floats) -> Floats:
        x = params / np.diag(sample.units)
        x[self._sigmas] = np.log(np.sqrt(params[self._sigmas]) / sample.scale)
        if self._spec.x:
            slopes = slice(self._stays.stop, None)
            x[self._stays] -= np.einsum("ij,j->i", sample.units[self._stays, slopes], x[slopes])
        else:
            x[self._stays] = logit(params[self._stays])
        return x

    def _errors(self, sample: _Sample, x: Floats) -> tuple[Floats, Floats]:
        """Under each regime, every day's standardized error and log density."""
        log_sigmas = x[self._sigmas, None]
        errors = (sample.y - sample.means(x)[:, : len(sample.y)]) * np.exp(-log_sigmas)
        return errors, _LOG_PEAK - log_sigmas - 0.5 * errors * errors

    def _evaluate(self, sample: _Sample, x: Floats) -> ScoredPoint:
        (errors, log_densities), logits = self._errors(sample, x), sample.logits(x)
        chain = hamilton.run(log_densities, logits)
        slopes = sample.d_means[..., :-1] * (errors * np.exp(-x[self._sigmas, None]))[:, None]
        for regime in (0, 1):
            slopes[regime, self._sigmas.start + regime] = np.square(errors[regime]) - 1
        scores = hamilton.scores(chain, logits, slopes, sample.d_logits)
        floors = np.where(chain.filtered.sum(axis=1) < _FEWEST_DAYS, _LOG_NARROW, _LOG_COLLAPSED)
        collapsed = (x[self._sigmas] < floors).any()
        # Without a gradient, a climb that has come this far ends at once, unconverged.
        gradient = np.full(len(x), np.nan) if collapsed else scores.sum(axis=1)
        return ScoredPoint(x, chain.loglik, gradient, scores)

    def _result(self, sample: _Sample, params: Floats, converged: bool) -> Fit:
        x = self._to_search(sample, params)
        chain = hamilton.run(self._errors(sample, x)[1], sample.logits(x))
        weights, means = chain.predicted[:, -1], sample.scale * sample.means(x)[:, -1]
        low, high = sigmas = np.sqrt(params[self._sigmas])
        mean, variance = map(float, _moments(weights, means, sigmas))
        shape = np.array([weights[1], (means[1] - means[0]) / low, (high / low) ** 2 - 1])
        loglik = chain.loglik - len(sample.y) * float(np.log(sample.scale))
        regimes = np.array([chain.filtered[:, -1], weights])
        return Fit(params, loglik, converged, variance, mean, float(np.sqrt(variance)), shape, regimes)


def _moments(weights: Floats, means: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a mixture whose regimes lie along the first axis."""
    mean = (weights * means).sum(axis=0)
    return mean, (weights * (np.square(sigmas) + np.square(means - mean))).sum(axis=0)


def _updated(weights: Floats, errors: Floats, sigmas: Floats) -> Floats:
    """Bayes's rule: the regimes' probabilities once a return with these standardized errors is seen."""
    logs = np.log(weights / sigmas) - 0.5 * errors * errors
    return expit(logs - logs[::-1])
