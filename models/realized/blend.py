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
from ..fitting.gaussian import weighted_sum
from ..garch.constant_variance import constant
from ..garch.garch import gjr
from ..interfaces import Covariances, Filtered, Fit, Floats, History, Paths, with_values
from ..kernel import bare_kernel
from ..spec import REALIZED, Spec
from ..surprises import draw_surprises
from .arfimax import Arfimax
from .averages import LARGEST_RATIO, capped_mean, exponential_averages
from .day_effects import DayEffects, day_effects
from .input_effects import input_effects
from .weekly_har import WeeklyHar

_ARFIMAX_WEIGHT, _GJR_WEIGHT = 0.25, 0.15  # the HAR has the rest
_FURTHEST = math.log(4)  # in ln variance from the HAR, as one return can move the others without limit
_REALIZED_DECAY, _RETURN_DECAY = 0.95, 0.99
_LEAST_SHARE = 0.01  # of events in a day's variance, for its tails to differ
_LEVELS = ("gjr_level", "rv_level", "return_level")


def blend(spec: Spec) -> "Blend":
    # `ar` is one setting for all of a warehouse's models, so it cannot be an error here.
    spec.refuse("blend", "ma", "fractional", "constant", "mean_x", "p", "q", "same_day", "fixed")
    if REALIZED in spec.x:
        raise ValueError(
            f'blend has the lags of its own realized variance already. Take "{REALIZED}" out of x'
        )
    return Blend(tuple(dict.fromkeys(spec.x)))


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
    inputs: Floats  # what other series add to all three


@dataclass(frozen=True)
class _Blended:
    """For the days of `_Components`. `scale` is the root of the variance that returns are measured by."""

    levels: Floats
    variance: Floats
    scale: Floats
    realized_ratio: float  # the averages behind the next day's corrections
    return_ratio: float


class Blend:
    """Returns have mean zero and skewed Student errors. `loglik` is theirs.

    The parts see *plain* days, from which the effects of the calendar and of events are divided out.
    """

    uses_realized = True
    uses_events = True
    tracks_breaches = True
    shares_fits = True

    def __init__(self, inputs: tuple[str, ...] = ()) -> None:
        self.input_levels = inputs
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
        plain, effects = _plain(window, 1)
        har = self._har.fit(plain, None, restart=restart)
        source = _for_arfimax(window, plain, effects)
        arfimax = self._arfimax.fit(source, of_arfimax, restart=restart, then=plain)
        garch = self._gjr.fit(plain, of_gjr, restart=restart)
        blended = _blend(plain, self._align(plain, har.variances, arfimax.variances, garch.params), None)
        errors = self._errors.fit(_standardized(plain, blended), of_errors, restart=restart)
        params = np.concatenate((har.params, arfimax.params, garch.params, blended.levels, errors.params))
        converged = all(part.converged for part in (har, arfimax, garch, errors))
        return _join(params, blended, errors, effects, converged)

    def filter(self, window: History, params: Floats) -> Fit:
        own, (plain, effects) = self._split(params), _plain(window, 1)
        blended = _blend(plain, self._components(plain, own), own.levels)
        return _join(
            params, blended, self._errors.filter(_standardized(plain, blended), own.errors), effects, True
        )

    def covariances(self, window: History, params: Floats) -> Covariances:
        """Each part's own. Those between parts, and those of the levels, are NaN."""
        own, (har, arfimax, garch, _, errors) = self._split(params), self._slices
        plain, effects = _plain(window, 1)
        standardized = _standardized(plain, _blend(plain, self._components(plain, own), own.levels))
        both = np.full((2, len(params), len(params)), np.nan)
        both[:, har, har] = self._har.covariances(plain, own.har)
        both[:, arfimax, arfimax] = self._arfimax.covariances(
            _for_arfimax(window, plain, effects), own.arfimax
        )
        both[:, garch, garch] = self._gjr.covariances(plain, own.gjr)
        both[:, errors, errors] = self._errors.covariances(standardized, own.errors)
        return Covariances(both[0], both[1])

    def filtered(self, window: History, params: Floats) -> Filtered:
        own, (plain, effects) = self._split(params), _plain(window, 1)
        scale = _blend(plain, self._components(plain, own), own.levels).scale[:-1]
        sigma = scale * np.sqrt(own.errors[0] * effects.returns[1:-1])
        return Filtered(window.returns[1:] / sigma, sigma)

    def persistence(self, params: Floats) -> float:
        return np.nan

    def simulate(self, window: History, params: Floats, z: Floats, rng: np.random.Generator) -> Paths:
        own, ahead = self._split(params), z.shape[1]
        plain, effects = _plain(window, ahead)
        z = self._reshaped(z, [_shape(own.errors[1:], effects, day) for day in range(-ahead, 0)])
        components = self._components(plain, own)
        blended = _blend(plain, components, own.levels)
        past = plain.returns[1:] / (blended.scale[:-1] * np.sqrt(own.errors[0]))
        misses = np.log(plain.realized[1:] / blended.variance[:-1])
        returns, variance = self.paths(plain, params, z, draw_surprises(past, misses, z, rng), components)
        return Paths(returns * np.sqrt(effects.returns[-ahead:]), variance * effects.realized[-ahead:])

    def _reshaped(self, z: Floats, shapes: list[Floats]) -> Floats:
        """Errors of the first day's shape, moved to the same quantiles of each day's own."""
        z = z.copy()
        for day, shape in enumerate(shapes):
            if (shape != shapes[0]).any():
                places = np.clip(self.distribution.cdf(z[:, day], shapes[0]), 1e-12, 1 - 1e-12)
                z[:, day] = self.distribution.quantile(places, shape)
        return z

    def paths(
        self,
        window: History,
        params: Floats,
        z: Floats,
        surprises: Floats,
        components: _Components | None = None,
    ) -> Paths:
        """The days after a plain window, when ln RV exceeds ln `variance` by `surprises` (path, day)."""
        (count, ahead), own = z.shape, self._split(params)
        components = components or self._components(window, own)
        blended = _blend(window, components, own.levels)
        starts = (np.exp(components.gjr[-1]), blended.realized_ratio, blended.return_ratio)
        carried = np.repeat(np.array(starts)[:, None], count, axis=1)
        har, advance = np.full(count, components.har[-1]), self._har.follow(window, count)

        # ARFIMAX's ln variance is linear in earlier shocks: one calm path, and one for a unit on each day.
        units = np.eye(ahead + 1, ahead, -1)
        calm, *shocked = np.log(self._arfimax.simulate(window, own.arfimax, np.zeros(units.shape), units))
        responses, shocks = np.array(shocked) - calm, np.empty((ahead, count))
        inputs = _fading(components.inputs, ahead)
        _, by_return, by_fall, *_, sigma2 = own.arfimax

        returns, variances, last = np.empty((ahead, count)), np.empty((ahead, count)), np.zeros(count)
        z, log_rvs = np.ascontiguousarray(z.T), surprises.T.copy()
        for day, log_rv in enumerate(log_rvs):
            arfimax = calm[day] + weighted_sum(responses[:day, day], shocks[:day])
            arfimax += by_return * last + by_fall * np.minimum(last, 0.0)
            last = np.multiply(z[day], np.sqrt(own.errors[0]), out=returns[day])
            _one_day(har, arfimax, inputs[day], own.levels, own.gjr, carried, variances[day], last, log_rv)
            shocks[day] = (log_rv - arfimax + sigma2 / 2) / np.sqrt(sigma2)
            har = own.har[0] + weighted_sum(own.har[1:-1], advance(log_rv, last)[1:]) + own.har[-1] / 2
        return Paths(returns.T, variances.T)

    def _split(self, params: Floats) -> _Params:
        return _Params(*(params[own] for own in self._slices))

    def _components(self, window: History, own: _Params) -> _Components:
        har, arfimax = self._har.filter(window, own.har), self._arfimax.filter(window, own.arfimax)
        return self._align(window, har.variances, arfimax.variances, own.gjr)

    def _align(self, window: History, har: Floats, arfimax: Floats, of_gjr: Floats) -> _Components:
        sigma = self._gjr.sigmas(window, of_gjr)
        inputs = input_effects(window, self.input_levels, np.log(har))
        return _Components(np.log(har), np.log(arfimax[1:]), 2 * np.log(sigma[1:]), inputs)


def _plain(window: History, ahead: int) -> tuple[History, DayEffects]:
    effects = day_effects(window, ahead)
    if window.dates is None:
        return window, effects
    returns, realized = (
        window.returns / np.sqrt(effects.returns[:-ahead]),
        window.realized / effects.realized[:-ahead],
    )
    return with_values(window, returns, realized), effects


def _for_arfimax(window: History, plain: History, effects: DayEffects) -> History:
    """Holidays barely move its estimates, so without events it shares those of the other ARFIMAX models."""
    return plain if effects.event_share[: len(window.returns)].any() else window


def _shape(plain: Floats, effects: DayEffects, day: int) -> Floats:
    """The errors that an event adds are symmetric, and have tails of their own."""
    share = effects.event_share[day]
    if share < _LEAST_SHARE:
        return plain
    return np.array([plain[0] * (1 - share), 1 / ((1 - share) / plain[1] + effects.inverse_nu[day])])


def _fading(values: Floats, ahead: int) -> Floats:
    """The last value, and what is left of it on later days, by the values' autocorrelation."""
    kept = (values[1:] * values[:-1]).sum() / (np.square(values).sum() or 1.0)
    return values[-1] * max(kept, 0.0) ** np.arange(ahead)


def _blend(window: History, components: _Components, levels: Floats | None) -> _Blended:
    """Without `levels`, they are estimated."""
    gjr_level = np.exp((components.har - components.gjr)[:-1].mean()) if levels is None else levels[0]
    mean, bounded = _geometric_mean(components, gjr_level)

    ratios = window.realized[1:] / mean[:-1]
    rv_level = capped_mean(ratios) if levels is None else levels[1]
    realized_ratios = _averages(ratios / rv_level, _REALIZED_DECAY)
    variance = mean * rv_level * np.sqrt(realized_ratios)

    base = _for_returns(variance, bounded)
    ratios = window.returns[1:] ** 2 / base[:-1]
    return_level = capped_mean(ratios) if levels is None else levels[2]
    return_ratios = _averages(ratios / return_level, _RETURN_DECAY)
    scale = np.sqrt(base * return_level * np.sqrt(return_ratios))
    levels = np.array([gjr_level, rv_level, return_level])
    return _Blended(levels, variance, scale, realized_ratios[-1], return_ratios[-1])


def _geometric_mean(components: _Components, gjr_level: float) -> tuple[Floats, Floats]:
    """The mean, and the GJR variance as it entered: in the units of realized variance, and bounded."""
    har = components.har
    arfimax = np.clip(components.arfimax - har, -_FURTHEST, _FURTHEST)
    garch = np.clip(components.gjr + np.log(gjr_level) - har, -_FURTHEST, _FURTHEST)
    moved = har + components.inputs
    return np.exp(moved + _ARFIMAX_WEIGHT * arfimax + _GJR_WEIGHT * garch), np.exp(moved + garch)


def _for_returns(variance: Floats, garch: Floats) -> Floats:
    """GJR counts once more, since it alone sees what realized variance may leave out, such as the night."""
    return variance * (garch / variance) ** _GJR_WEIGHT


@bare_kernel
def _one_day(
    har: Floats,
    arfimax: Floats,
    inputs: float,
    levels: Floats,
    gjr: Floats,
    carried: Floats,
    variances: Floats,
    returns: Floats,
    log_rv: Floats,
) -> None:
    """`_blend` for one more day of each path, in logarithms where that saves a call.

    `returns` come in standardized, and `log_rv` as surprises. `carried` holds GJR's variance and the two
    running ratios.
    """
    log_gjr_level, log_rv_level, return_level = math.log(levels[0]), math.log(levels[1]), levels[2]
    for path in range(len(har)):
        garch, realized_ratio, return_ratio = carried[0, path], carried[1, path], carried[2, path]
        of_arfimax = min(max(arfimax[path] - har[path], -_FURTHEST), _FURTHEST)
        of_garch = min(max(math.log(garch) + log_gjr_level - har[path], -_FURTHEST), _FURTHEST)
        moved = har[path] + inputs
        log_variance = moved + _ARFIMAX_WEIGHT * of_arfimax + _GJR_WEIGHT * of_garch + log_rv_level
        log_variance += math.log(realized_ratio) / 2
        base = math.exp(log_variance + _GJR_WEIGHT * (moved + of_garch - log_variance)) * return_level
        last = returns[path] * math.sqrt(base * math.sqrt(return_ratio))
        ratio = math.exp(log_rv[path]) * math.sqrt(realized_ratio)
        variances[path], returns[path] = math.exp(log_variance), last
        log_rv[path] += log_variance
        carried[0, path] = gjr[0] + (gjr[1] + gjr[2] * (last < 0)) * last**2 + gjr[3] * garch
        carried[1, path] = _averaged(realized_ratio, ratio, _REALIZED_DECAY)
        carried[2, path] = _averaged(return_ratio, last**2 / base, _RETURN_DECAY)


@bare_kernel
def _averaged(average: float, ratio: float, decay: float) -> float:
    return decay * average + (1 - decay) * min(ratio, LARGEST_RATIO)


def _averages(ratios: Floats, decay: float) -> Floats:
    """`_averaged` from a start of 1: its value before each day, and after the last."""
    return exponential_averages(np.minimum(ratios, LARGEST_RATIO), decay, 1.0)


def _standardized(window: History, blended: _Blended) -> History:
    return History(window.returns[1:] / blended.scale[:-1], window.realized[1:])


def _join(params: Floats, blended: _Blended, errors: Fit, effects: DayEffects, converged: bool) -> Fit:
    scale = blended.scale * np.sqrt(effects.returns[1:])
    loglik = errors.loglik - float(np.log(scale[:-1]).sum())
    variance, sigma = float(blended.variance[-1] * effects.realized[-1]), errors.sigma * float(scale[-1])
    return Fit(params, loglik, converged, variance, 0.0, sigma, _shape(errors.shape, effects, -1))
