"""Three forecasts of realized variance in a geometric mean, corrected by its own recent errors.

docs/risk/blend.md has the formulas, and how the constants were chosen.
"""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..distributions.normal import Normal
from ..distributions.skewed_student import SkewedStudent
from ..fitting.gaussian import least_squares, weighted_sum
from ..garch.constant_variance import constant
from ..garch.garch import gjr
from ..interfaces import Covariances, Filtered, Fit, Floats, History, Paths
from ..kernel import kernel
from ..spec import Spec
from .arfimax import Arfimax
from .log_regression import Advance, LogRegression

_ARFIMAX_WEIGHT, _GJR_WEIGHT = 0.25, 0.15  # the HAR has the rest
_FURTHEST = math.log(4)  # in ln variance from the HAR, as one return can move the others without limit
_REALIZED_DECAY, _RETURN_DECAY = 0.95, 0.99
_LARGEST_RATIO = 12.0  # of one day's outcome to its forecast, as far as a correction counts it
_LEVELS = ("gjr_level", "rv_level", "return_level")

_HAR_TERMS = (
    *("rv_day", "rv_fast", "rv_medium", "rv_slow"),
    *("leverage_day", "leverage_fast", "leverage_slow", "size_day", "size_fast"),
    *("weekday_of_five", "weekday_of_seven", "last_weekday_of_seven"),
)
_START_DAYS = 22
_LARGEST_NEWS = 4.0  # realized variance from open to close misses a gap, whose return would have no bound
# A path's memory: seven exponential averages, then three rings indexed by day.
_LOG_RVS, _OF_SEVEN, _OF_FIVE, _MEMORY = 7, 14, 21, 26


def blend(spec: Spec) -> "Blend":
    # `ar` is one setting for all of a warehouse's models, so it cannot be an error here.
    spec.refuse("blend", "ma", "fractional", "constant", "mean_x", "p", "q", "x", "same_day", "fixed")
    return Blend()


class _Errors(SkewedStudent):
    """ν is at least 4. A short window with a peak of quiet days gives less, and far tails much too wide."""

    bounds = (SkewedStudent.bounds[0], (SkewedStudent.bounds[1][0], 1 / 4))


class _Params(NamedTuple):
    har: Floats
    arfimax: Floats
    gjr: Floats
    levels: Floats
    errors: Floats


class _Components(NamedTuple):
    """Each one's ln variance, for every day of the window but the first, and for the next."""

    har: Floats
    arfimax: Floats
    gjr: Floats


@dataclass(frozen=True)
class _Blended:
    """For the days of `_Components`. `scale` is the root of the variance that returns are measured by."""

    levels: Floats
    variance: Floats
    scale: Floats
    realized_ratio: float  # the averages behind the next day's corrections
    return_ratio: float


class Blend:
    """Returns have mean zero and skewed Student errors. `loglik` is theirs."""

    uses_realized = True
    tracks_breaches = True
    shares_fits = True

    def __init__(self) -> None:
        self.distribution = _Errors()
        self._har, self._arfimax = WeeklyHar(), Arfimax(Spec(), {}, exact=True)
        self._gjr = gjr(Normal(), Spec(constant=False))
        self._errors = constant(self.distribution, Spec(constant=False))
        groups = (
            [f"har_{name}" for name in self._har.param_names],
            [f"arfimax_{name}" for name in self._arfimax.param_names],
            [f"gjr_{name}" for name in self._gjr.param_names],
            _LEVELS,
            ["return_sigma2", *self.distribution.names],
        )
        self.param_names = tuple(name for group in groups for name in group)
        self._slices = [slice(*ends) for ends in pairwise(accumulate(map(len, groups), initial=0))]

    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        _, of_arfimax, of_gjr, _, of_errors = (None,) * 5 if start is None else self._split(start)
        har = self._har.fit(window, None, restart=restart)
        arfimax = self._arfimax.fit(window, of_arfimax, restart=restart)
        garch = self._gjr.fit(window, of_gjr, restart=restart)
        blended = _blend(window, self._align(window, har.variances, arfimax.variances, garch), None)
        errors = self._errors.fit(_standardized(window, blended), of_errors, restart=restart)
        params = np.concatenate((har.params, arfimax.params, garch.params, blended.levels, errors.params))
        return _join(params, blended, errors, all(part.converged for part in (har, arfimax, garch, errors)))

    def filter(self, window: History, params: Floats) -> Fit:
        own = self._split(params)
        blended = _blend(window, self._components(window, own), own.levels)
        return _join(params, blended, self._errors.filter(_standardized(window, blended), own.errors), True)

    def covariances(self, window: History, params: Floats) -> Covariances:
        """Each part's own. Those between parts, and those of the levels, are NaN."""
        own, (har, arfimax, garch, _, errors) = self._split(params), self._slices
        standardized = _standardized(window, _blend(window, self._components(window, own), own.levels))
        both = np.full((2, len(params), len(params)), np.nan)
        both[:, har, har] = self._har.covariances(window, own.har)
        both[:, arfimax, arfimax] = self._arfimax.covariances(window, own.arfimax)
        both[:, garch, garch] = self._gjr.covariances(window, own.gjr)
        both[:, errors, errors] = self._errors.covariances(standardized, own.errors)
        return Covariances(both[0], both[1])

    def filtered(self, window: History, params: Floats) -> Filtered:
        own = self._split(params)
        sigma = _blend(window, self._components(window, own), own.levels).scale[:-1] * np.sqrt(own.errors[0])
        return Filtered(window.returns[1:] / sigma, sigma)

    def persistence(self, params: Floats) -> float:
        return np.nan

    def simulate(self, window: History, params: Floats, z: Floats, rng: np.random.Generator) -> Paths:
        """ln RV misses its forecast by a line in z and |z|, fitted on the window, plus a drawn residual."""
        own = self._split(params)
        blended = _blend(window, self._components(window, own), own.levels)
        past = window.returns[1:] / (blended.scale[:-1] * np.sqrt(own.errors[0]))
        misses = np.log(window.realized[1:] / blended.variance[:-1])
        slopes, residuals = least_squares(np.array([np.ones(len(past)), past, np.abs(past)]), misses)
        seen = np.clip(z, past.min(), past.max())
        surprises = slopes[0] + slopes[1] * seen + slopes[2] * np.abs(seen) + rng.choice(residuals, z.shape)
        return self.paths(window, params, z, surprises)

    def paths(self, window: History, params: Floats, z: Floats, surprises: Floats) -> Paths:
        """The days after the window, when ln RV exceeds ln `variance` by `surprises` (path, day)."""
        (count, ahead), own = z.shape, self._split(params)
        components = self._components(window, own)
        blended = _blend(window, components, own.levels)
        gjr_level, rv_level, return_level = own.levels
        realized_ratio, return_ratio = blended.realized_ratio, blended.return_ratio
        har, garch = np.full(count, components.har[-1]), np.full(count, np.exp(components.gjr[-1]))
        advance, (omega, alpha, gamma, beta) = self._har.follow(window, count), own.gjr

        # ARFIMAX's ln variance is linear in earlier shocks: one calm path, and one for a unit on each day.
        units = np.eye(ahead + 1, ahead, -1)
        calm, *shocked = np.log(self._arfimax.simulate(window, own.arfimax, np.zeros(units.shape), units))
        responses, shocks = np.array(shocked) - calm, np.empty((ahead, count))
        _, by_return, by_fall, *_, sigma2 = own.arfimax

        returns, variances, last = np.empty((ahead, count)), np.empty((ahead, count)), np.zeros(count)
        for day in range(ahead):
            arfimax = calm[day] + weighted_sum(responses[:day, day], shocks[:day])
            arfimax += by_return * last + by_fall * np.minimum(last, 0.0)
            mean, bounded = _geometric_mean(_Components(har, arfimax, np.log(garch)), gjr_level)
            variances[day] = mean * rv_level * np.sqrt(realized_ratio)
            base = _for_returns(variances[day], bounded) * return_level
            last = returns[day] = z[:, day] * np.sqrt(own.errors[0] * base * np.sqrt(return_ratio))
            realized = variances[day] * np.exp(surprises[:, day])

            log_rv = np.log(realized)
            shocks[day] = (log_rv - arfimax + sigma2 / 2) / np.sqrt(sigma2)
            har = own.har[0] + weighted_sum(own.har[1:-1], advance(log_rv, last)[1:]) + own.har[-1] / 2
            garch = omega + (alpha + gamma * (last < 0)) * last**2 + beta * garch
            realized_ratio = _averaged(realized_ratio, realized / (mean * rv_level), _REALIZED_DECAY)
            return_ratio = _averaged(return_ratio, last**2 / base, _RETURN_DECAY)
        return Paths(returns.T, variances.T)

    def _split(self, params: Floats) -> _Params:
        return _Params(*(params[own] for own in self._slices))

    def _components(self, window: History, own: _Params) -> _Components:
        har, arfimax = self._har.filter(window, own.har), self._arfimax.filter(window, own.arfimax)
        return self._align(window, har.variances, arfimax.variances, self._gjr.filter(window, own.gjr))

    def _align(self, window: History, har: Floats, arfimax: Floats, garch: Fit) -> _Components:
        sigma = np.append(self._gjr.filtered(window, garch.params).sigma, garch.sigma)
        return _Components(np.log(har), np.log(arfimax[1:]), 2 * np.log(sigma[1:]))


def _blend(window: History, components: _Components, levels: Floats | None) -> _Blended:
    """Without `levels`, they are estimated."""
    gjr_level = np.exp((components.har - components.gjr)[:-1].mean()) if levels is None else levels[0]
    mean, bounded = _geometric_mean(components, gjr_level)

    ratios = window.realized[1:] / mean[:-1]
    rv_level = _level(ratios) if levels is None else levels[1]
    realized_ratios = _averages(ratios / rv_level, _REALIZED_DECAY)
    variance = mean * rv_level * np.sqrt(realized_ratios)

    base = _for_returns(variance, bounded)
    ratios = window.returns[1:] ** 2 / base[:-1]
    return_level = _level(ratios) if levels is None else levels[2]
    return_ratios = _averages(ratios / return_level, _RETURN_DECAY)
    scale = np.sqrt(base * return_level * np.sqrt(return_ratios))
    levels = np.array([gjr_level, rv_level, return_level])
    return _Blended(levels, variance, scale, realized_ratios[-1], return_ratios[-1])


def _geometric_mean(components: _Components, gjr_level: float) -> tuple[Floats, Floats]:
    """The mean, and the GJR variance as it entered: in the units of realized variance, and bounded."""
    har = components.har
    arfimax = np.clip(components.arfimax - har, -_FURTHEST, _FURTHEST)
    garch = np.clip(components.gjr + np.log(gjr_level) - har, -_FURTHEST, _FURTHEST)
    return np.exp(har + _ARFIMAX_WEIGHT * arfimax + _GJR_WEIGHT * garch), np.exp(har + garch)


def _for_returns(variance: Floats, garch: Floats) -> Floats:
    """GJR counts once more, since it alone sees what realized variance may leave out, such as the night."""
    return variance * (garch / variance) ** _GJR_WEIGHT


def _level(ratios: Floats) -> float:
    """Their mean, with no day counting for much more than `_LARGEST_RATIO` times it."""
    level = ratios.mean()
    for _ in range(3):
        level = np.minimum(ratios, _LARGEST_RATIO * level).mean()
    return level


def _averaged(average: Floats | float, ratio: Floats, decay: float) -> Floats:
    return decay * average + (1 - decay) * np.minimum(ratio, _LARGEST_RATIO)


def _averages(ratios: Floats, decay: float) -> Floats:
    """`_averaged` from a start of 1: its value before each day, and after the last."""
    return _accumulate(_averaged(0.0, ratios, decay), decay)


@kernel
def _accumulate(news: Floats, decay: float) -> Floats:
    totals = np.ones(len(news) + 1)
    for t in range(len(news)):
        totals[t + 1] = decay * totals[t] + news[t]
    return totals


def _standardized(window: History, blended: _Blended) -> History:
    return History(window.returns[1:] / blended.scale[:-1], window.realized[1:])


def _join(params: Floats, blended: _Blended, errors: Fit, converged: bool) -> Fit:
    loglik = errors.loglik - float(np.log(blended.scale[:-1]).sum())
    sigma = errors.sigma * float(blended.scale[-1])
    return Fit(params, loglik, converged, float(blended.variance[-1]), 0.0, sigma, errors.shape)


class WeeklyHar(LogRegression):
    """A HAR with exponential averages, leverage, and weeks of both five and seven days, for lack of dates."""

    def __init__(self) -> None:
        super().__init__(_HAR_TERMS, (), {})

    def inputs(self, window: History) -> Floats:
        return _through(window)[1]

    def follow(self, window: History, paths: int) -> Advance:
        memory, day = np.repeat(_through(window)[0], paths, axis=0), len(window.returns)

        def advance(log_rv: Floats, returns: Floats) -> Floats:
            nonlocal day
            inputs = np.zeros((1 + len(_HAR_TERMS), paths))
            _advance(memory, day, log_rv.reshape(paths, 1), returns.reshape(paths, 1), inputs)
            day += 1
            return inputs

        return advance

    def persistence(self, params: Floats) -> float:
        return float(params[1:5].sum())


def _through(window: History) -> tuple[Floats, Floats]:
    """The memory after the window, and the inputs that each of its days gives."""
    log_rv, first = np.log(window.realized), window[:_START_DAYS]
    variance, memory = first.realized.mean(), np.zeros((1, _MEMORY))
    memory[0, :3] = np.sqrt(first.realized).mean()
    memory[0, 3] = variance
    memory[0, 6] = min(np.abs(first.returns).mean() / np.sqrt(variance), _LARGEST_NEWS)
    memory[0, _LOG_RVS:_OF_SEVEN] = log_rv[:_START_DAYS].mean()
    inputs = np.zeros((1 + len(_HAR_TERMS), len(log_rv)))
    _advance(memory, 0, log_rv[None], np.array(window.returns, ndmin=2), inputs)
    return memory, inputs


@kernel
def _advance(memory: Floats, first_day: int, log_rv: Floats, returns: Floats, inputs: Floats) -> None:
    """Take in days (path, day), and write each one's inputs to a column. Row 0, the offset, stays zero."""
    paths, days = log_rv.shape
    for path in range(paths):
        own = memory[path]
        for step in range(days):
            day, column, y = first_day + step, path * days + step, log_rv[path, step]
            volatility = math.exp(y / 2)
            inputs[1, column] = y
            for i, decay in enumerate((0.6, 0.9, 0.98)):
                own[i] = decay * own[i] + (1 - decay) * volatility
                inputs[2 + i, column] = 2 * math.log(own[i])

            own[3] = 0.8 * own[3] + 0.2 * volatility * volatility
            news = min(max(returns[path, step] / math.sqrt(own[3]), -_LARGEST_NEWS), _LARGEST_NEWS)
            own[4] = 0.7 * own[4] + 0.3 * news
            own[5] = 0.93 * own[5] + 0.07 * news
            own[6] = 0.8 * own[6] + 0.2 * abs(news)
            inputs[5, column], inputs[6, column], inputs[7, column] = news, own[4], own[5]
            inputs[8, column], inputs[9, column] = abs(news), own[6]

            # How far each weekday's ln RV tends to lie from the mean of the week that it ends.
            own[_LOG_RVS + day % 7] = y
            for row, ring, week in ((10, _OF_FIVE, 5), (11, _OF_SEVEN, 7)):
                total = 0.0
                for lag in range(week):
                    total += own[_LOG_RVS + (day + 7 - lag) % 7]
                own[ring + day % week] = 0.9 * own[ring + day % week] + 0.1 * (y - total / week)
                inputs[row, column] = own[ring + (day + 1) % week]
            inputs[12, column] = own[_OF_SEVEN + day % 7]
