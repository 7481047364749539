"""GARCH with time-varying correlations, in two stages: each member's GARCH, then the correlations."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from ..fitting.inference import covariances
from ..garch.garch import garch
from ..interfaces import Fit, Floats, History
from ..spec import Spec
from . import densities
from .correlation import Correlation
from .densities import Joint, matrix_root

MOST_MEMBERS = 20
_COLLINEAR = 1e-5  # the least eigenvalue of the returns' correlation matrix
_STEP = 1e-3  # in standard errors


@dataclass(frozen=True)
class Joined:
    """The members on one window. `mean` and `sigma` are the next day's; `correlations` ends with it."""

    loglik: float
    mean: Floats
    sigma: Floats
    residuals: Floats
    correlations: Floats
    shape: Floats

    @property
    def covariance(self) -> Floats:
        return self.correlations[-1] * np.outer(self.sigma, self.sigma)


class Tvc:
    """A model of the sum of the history's regressors `members`.

    Parameters are each member's, then those of `Correlation`. The first stage has shapes of its own, named
    margin_…. One member has no second stage.
    """

    uses_realized = False

    def __init__(
        self, density: Callable[[tuple[str, ...]], Joint], spec: Spec, members: tuple[str, ...]
    ) -> None:
        spec.refuse("tvc", *(field.name for field in fields(Spec) if field.name != "ar"))
        if not 1 <= len(members) <= MOST_MEMBERS:
            raise ValueError(f"tvc takes 1 to {MOST_MEMBERS} members, not {len(members):,}")
        if twice := [member for member in members if members.count(member) > 1]:
            raise ValueError(f'the member "{twice[0]}" is listed twice: give each its own name')
        self.regressors, self._density = members, density(members)
        self._margin = garch(self._density.margin, spec)
        self._second = Correlation(members, self._density) if len(members) > 1 else None
        self.distribution = self._density.of_sum if self._second else self._density.margin
        shapes = self._density.margin.names
        own = self._margin.names[: len(self._margin.names) - len(shapes)]
        own += tuple(f"margin_{name}" for name in shapes if self._second)
        self.param_names = tuple(f"{name}[{member}]" for member in members for name in own)
        self.param_names += (self._second or self._density).names
        self._first = len(members) * len(self._margin.names)

    def objection(self, window: History) -> str | None:
        """Why the members cannot be fitted on this window, if so."""
        for member, own in zip(self.regressors, self._windows(window), strict=True):
            if own.is_mostly_flat() or np.ptp(own.returns) <= 1e-9 * np.abs(own.returns).max():
                return f"has a member, {member}, whose return is zero or constant on most days: leave it out"
        if self._second:
            values, vectors = np.linalg.eigh(np.corrcoef([window.column(name) for name in self.regressors]))
            if values[0] < _COLLINEAR:
                involved = np.array(self.regressors)[np.abs(vectors[:, 0]) > 0.01]
                return f"has collinear members, {', '.join(involved)}: leave one out"
        return None

    @np.errstate(all="ignore")  # trial parameters overflow, and the search rejects them
    def fit(self, window: History, start: Floats | None = None, *, restart: bool = False) -> Fit:
        failed = Fit(
            np.full(len(self.param_names), np.nan), np.nan, False, np.nan, np.nan, np.nan, np.empty(0)
        )
        if self.objection(window):
            return failed
        starts = [None] * len(self.regressors) if start is None else self._by_member(start)
        pairs = zip(self._windows(window), starts, strict=True)
        fits = [self._margin.fit(own, warm, restart=restart) for own, warm in pairs]
        if not self._second:
            return fits[0]
        if not all(fit.converged for fit in fits):
            return failed
        first = np.concatenate([fit.params for fit in fits])
        warm = None if start is None else start[self._first :]
        optimum = self._second.fit(self._standardized(window, first)[0], warm, restart=restart)
        if not optimum.converged:
            return failed
        return self.filter(window, np.concatenate((first, self._second.from_search(optimum.point.x, 1.0))))

    def filter(self, window: History, params: Floats) -> Fit:
        if not self._second:
            return self._margin.filter(self._windows(window)[0], params)
        joined = self.joined(window, params)
        loadings = np.full(len(joined.sigma), np.nan)
        if np.isfinite(joined.loglik):
            loadings = matrix_root(joined.correlations[-1]) @ joined.sigma
        sigma = float(np.linalg.norm(loadings))
        shape = self._density.sum_shape(loadings / sigma, joined.shape)
        return Fit(params, joined.loglik, True, sigma * sigma, float(joined.mean.sum()), sigma, shape)

    def joined(self, window: History, params: Floats) -> Joined:
        pairs = zip(self._windows(window), self._by_member(params), strict=True)
        fits = [self._margin.filter(own, held) for own, held in pairs]
        mean, sigma = np.array([fit.mean for fit in fits]), np.array([fit.sigma for fit in fits])
        e, log_sigmas = self._standardized(window, params)
        if not (second := self._second):
            return Joined(fits[0].loglik, mean, sigma, e, np.ones((len(e) + 1, 1, 1)), fits[0].shape)
        own = params[self._first :]
        point = second.evaluate(e, second.local(e), second.to_search(own, 1.0))
        return Joined(point.loglik - log_sigmas, mean, sigma, e, point.correlations, second.shape(own))

    def simulate_members(
        self, window: History, params: Floats, days: int, paths: int, rng: np.random.Generator
    ) -> Floats:
        """The members' returns after the window, as (path, day, member)."""
        joined = self.joined(window, params)
        e = self._density.sample(paths * days, joined.shape, rng).reshape(paths, days, -1)
        if self._second:
            e = self._second.simulate(joined.residuals, params[self._first :], joined.correlations[-1], e)
        members = zip(self._windows(window), self._by_member(params), np.moveaxis(e, 2, 0), strict=True)
        return np.stack([self._margin.simulate(own, held, z, rng).returns for own, held, z in members], -1)

    def stderr(self, window: History, params: Floats) -> Floats:
        """Sandwich standard errors. The second stage's include the first's error (Murphy and Topel 1985)."""
        pairs = list(zip(self._windows(window), self._by_member(params), strict=True))
        variances = [np.diag(self._margin.covariances(own, held).robust) for own, held in pairs]
        if second := self._second:
            e, x = self._standardized(window, params)[0], second.to_search(params[self._first :], 1.0)
            local = second.local(e)
            passed_on = sum(self._passed_on(second, e, x, index, *pair) for index, pair in enumerate(pairs))
            own = covariances(
                lambda moved: second.evaluate(e, local, moved).scores + passed_on,
                x,
                second.lower,
                second.upper,
                lambda moved: second.from_search(moved, 1.0),
            )
            variances.append(np.diag(own.robust))
        return np.sqrt(np.concatenate(variances))

    def _passed_on(
        self, second: Correlation, e: Floats, x: Floats, index: int, window: History, params: Floats
    ) -> Floats:
        """What each day adds to the second stage's scores by moving this member's estimates."""
        margin, scale = self._margin, float(window.returns.std())
        centre = margin.to_search(params, scale)
        lower, upper = np.array(margin.bounds).T

        def scores(u: Floats) -> Floats:
            return margin.evaluate(window.returns / scale, u).scores

        def gradient(u: Floats) -> Floats:
            moved = e.copy()
            moved[:, index] = margin.filtered(window, margin.from_search(u, scale)).z
            return second.evaluate(moved, second.local(moved), x).gradient

        inverse = np.nan_to_num(covariances(scores, centre, lower, upper).hessian)
        influence, total = inverse @ scores(centre), np.zeros((len(x), len(e)))
        for row, move in zip(influence, np.diag(_STEP * np.sqrt(np.diag(inverse))), strict=True):
            if move.any():
                total += np.outer((gradient(centre + move) - gradient(centre - move)) / (2 * move.sum()), row)
        return total

    def _windows(self, window: History) -> list[History]:
        return [History(window.column(member), window.realized) for member in self.regressors]

    def _by_member(self, params: Floats) -> list[Floats]:
        return list(params[: self._first].reshape(len(self.regressors), -1))

    def _standardized(self, window: History, params: Floats) -> tuple[Floats, float]:
        """Residuals over their σ, as (day, member), and the sum of every ln σ."""
        pairs = zip(self._windows(window), self._by_member(params), strict=True)
        z, sigma = zip(*(self._margin.filtered(own, held) for own, held in pairs), strict=True)
        return np.column_stack(z), float(np.log(sigma).sum())


tvc_normal = partial(Tvc, densities.JointNormal)
tvc_student = partial(Tvc, densities.JointStudent)
tvc_skst = partial(Tvc, densities.JointSkewedStudent)
tvc_skst_independent = partial(Tvc, densities.IndependentSkewedStudent)
