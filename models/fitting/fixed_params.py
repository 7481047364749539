"""Holds parameters at the user's values, although the optimizer searches over functions of them."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from ..interfaces import Floats, Part

_NEARLY_ZERO = 1e-8  # a search stops this short of ω = 0, which may still be fixed
_ROUNDING = 1e-12
_STEP = 1e-6
_DRAWS = 200


class Restriction:
    """A box of points u, which `expand` turns into search coordinates that respect `fixed`.

    A fixed parameter that depends on one coordinate pins it. Otherwise, the coordinates that it moves are
    swapped for their reported parameters. Where none is swapped, u is x. Raises ValueError if no x will do.
    """

    def __init__(self, part: Part, fixed: Mapping[str, float], scale: float) -> None:
        self._part, self._scale = part, scale
        self._held = [part.names.index(name) for name in fixed]
        self._values = np.array(list(fixed.values()), dtype=np.float64)
        self._low, self._high = np.array(part.bounds).T
        self.lower, self.upper = self._low.copy(), self._high.copy()
        self._reference = self._inside(np.array(part.starts[0]), np.linspace(0.01, 0.02, len(part.names)))
        with np.errstate(all="ignore"):
            mixed = [i for i, value in zip(self._held, self._values, strict=True) if not self._pin(i, value)]
            self._reference = np.clip(self._reference, self.lower, self.upper)
            self.swapped = sorted({*mixed, *(j for i in mixed for j in self._moved_by(i))})
            if self.swapped:
                self._bound_swapped()
            self.starts = self._feasible([np.array(start) for start in part.starts])
            if not self.starts:
                shares = np.random.default_rng(0).uniform(-1, 1, (_DRAWS, len(part.names))) ** 3
                self.starts = self._feasible([self._inside(self._reference, row) for row in shares])[:2]
        if not self.starts:
            values = ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
            raise ValueError(
                f"cannot fix {values}: that is outside the model's limits. See docs/models/garch.md"
            )

    def reduce(self, x: Floats) -> Floats:
        u = x.copy()
        u[self.swapped] = self._part.from_search(x, self._scale)[self.swapped]
        return np.clip(u, self.lower, self.upper)

    def expand(self, u: Floats) -> Floats:
        if not self.swapped:
            return u
        x = u.copy()
        x[self.swapped] = self._reference[self.swapped]
        params = self._part.from_search(x, self._scale).copy()
        params[self.swapped] = u[self.swapped]
        params[self._held] = self._values
        return self._part.to_search(params, self._scale)

    def allows(self, x: Floats) -> bool:
        low = np.where(abs(self._low) <= _NEARLY_ZERO, 0.0, self._low - _ROUNDING * abs(self._low))
        return bool(((x >= low) & (x <= self._high + _ROUNDING * abs(self._high))).all())

    def reported(self, x: Floats) -> Floats:
        """The parameters at `x`, with the fixed ones free of rounding."""
        params = self._part.from_search(x, self._scale).copy()
        params[self._held] = self._values
        return params

    def slopes(self, u: Floats) -> Floats:
        """The derivatives of `expand`, as (u, x)."""
        rows = np.zeros((len(u), len(u)))
        for i in np.flatnonzero(self.lower < self.upper):
            move = np.eye(len(u))[i] * _STEP * max(abs(u[i]), 0.01)
            below, above = np.maximum(u - move, self.lower), np.minimum(u + move, self.upper)
            rows[i] = (self.expand(above) - self.expand(below)) / (above[i] - below[i])
        return rows

    def _inside(self, x: Floats, shares: Floats) -> Floats:
        """`x` moved by these shares of the way to its upper bounds, or lower if negative, but by under 1."""
        return x + shares * np.minimum(1, np.where(shares > 0, self._high - x, x - self._low))

    def _param(self, coordinate: float, j: int, i: int) -> float:
        x = self._reference.copy()
        x[j] = coordinate
        return float(self._part.from_search(x, self._scale)[i])

    def _pin(self, i: int, value: float) -> bool:
        params = self._part.from_search(self._reference, self._scale).copy()
        nearby = self._inside(self._reference, np.full(len(params), 0.1))
        sources = [j for j in range(len(params)) if self._param(nearby[j], j, i) != params[i]]
        if len(sources) != 1:
            return False
        j = sources[0]
        if j == i:
            params[i] = value
            pinned = self._part.to_search(params, self._scale)[i]
        else:
            ends = self._low[j], self._high[j]
            if not (self._param(ends[0], j, i) - value) * (self._param(ends[1], j, i) - value) <= 0:
                return False
            from scipy.optimize import brentq  # slow to import, and seldom needed

            pinned = np.array(brentq(lambda at: self._param(at, j, i) - value, *ends, xtol=1e-14))
        self.lower[j] = self.upper[j] = pinned
        return True

    def _moved_by(self, i: int) -> list[int]:
        params = self._part.from_search(self._reference, self._scale).copy()
        before = self._part.to_search(params, self._scale).copy()
        params[i] = 0.9 * params[i] + 0.001
        return np.flatnonzero(self._part.to_search(params, self._scale) != before).tolist()

    def _bound_swapped(self) -> None:
        corners = np.tile(self._reference, (2 ** len(self.swapped), 1))
        corners[:, self.swapped] = list(product(*((self.lower[j], self.upper[j]) for j in self.swapped)))
        params = np.array([self._part.from_search(corner, self._scale) for corner in corners])
        for j in self.swapped:
            self.lower[j], self.upper[j] = params[:, j].min(), params[:, j].max()
            if j in self._held:
                self.lower[j] = self.upper[j] = self._values[self._held.index(j)]

    def _feasible(self, starts: Sequence[Floats]) -> list[Floats]:
        def works(x: Floats) -> bool:
            values = self._part.from_search(x, self._scale)[self._held]
            return self.allows(x) and bool(np.isclose(values, self._values, rtol=1e-7, atol=1e-12).all())

        return [u for u in map(self.reduce, starts) if works(self.expand(u))]
