"""First steps that forecast ln RV by least squares on functions of earlier days."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from ..fitting.gaussian import has_residuals, held_values, log_densities, regress, weighted_sum
from ..fitting.inference import covariances
from ..interfaces import Covariances, Floats, History
from .two_step import RealizedFit

#: Takes each path's ln RV and return on one more day, and gives the next day's inputs (input, path).
Advance = Callable[[Floats, Floats], Floats]


class LogRegression(ABC):
    """ln RVₜ = offsetₜ + intercept + termsₜ · β + xₜ₋₁ · βₓ + εₜ

    *Inputs* are what earlier days give, with the offset first. *Terms* are made of the other inputs and of
    the *structure*: parameters that `choose` settles before the regression, and that have no standard errors.
    The parameters are the structure, the coefficients and σ².
    """

    def __init__(
        self,
        terms: tuple[str, ...],
        x: tuple[str, ...],
        fixed: Mapping[str, float],
        structure: tuple[str, ...] = (),
    ) -> None:
        linear = ("intercept", *terms, *(f"x_{name}" for name in x), "sigma2")
        self.param_names: tuple[str, ...] = structure + linear
        self._x, self._split, self._held = x, len(structure), held_values(linear, fixed)

    @abstractmethod
    def inputs(self, window: History) -> Floats:
        """(input, day), for the window's last days and the next."""

    @abstractmethod
    def follow(self, window: History, paths: int) -> Advance:
        """A function that gives the inputs of each simulated day after the window."""

    @abstractmethod
    def persistence(self, params: Floats) -> float: ...

    def choose(self, y: Floats, inputs: Floats, x: Floats) -> tuple[Floats, bool]:
        """The structure, and whether its search converged. `y` and `inputs` are without the offset."""
        return np.empty(0), True

    def terms(self, inputs: Floats, structure: Floats) -> Floats:
        return inputs

    def held(self, structure: Floats) -> Floats:
        """The coefficients and σ², with NaN for each that is to be estimated."""
        return self._held

    def design(self, inputs: Floats, x: Floats, structure: Floats) -> Floats:
        return np.vstack((np.ones(inputs.shape[1]), self.terms(inputs, structure), x))

    def fit(self, window: History, start: Floats | None, *, restart: bool) -> RealizedFit:
        """`start` and `restart` are unused, since the estimates depend on the window alone."""
        y, inputs, x = self._sample(window)
        structure, converged = self.choose(y, inputs[1:, :-1], x[:, :-1])
        design = self.design(inputs[1:], x, structure)
        beta, sigma2, _ = regress(design[:, :-1], y, self.held(structure))
        converged = converged and len(y) > len(beta) and has_residuals(np.log(window.realized), sigma2)
        return self._forecast(y, inputs[0], design, np.concatenate((structure, beta, [sigma2])), converged)

    def filter(self, window: History, params: Floats) -> RealizedFit:
        y, inputs, x = self._sample(window)
        return self._forecast(y, inputs[0], self.design(inputs[1:], x, params[: self._split]), params, True)

    def covariances(self, window: History, params: Floats) -> Covariances:
        y, inputs, x = self._sample(window)
        structure, linear = params[: self._split], params[self._split :]
        design = self.design(inputs[1:], x, structure)[:, :-1]

        def scores(point: Floats) -> Floats:
            errors, sigma2 = y - weighted_sum(point[:-1], design), point[-1]
            return np.vstack((design * errors, (errors**2 / sigma2 - 1) / 2)) / sigma2

        room = np.where(np.isnan(self.held(structure)), np.inf, 0.0)
        return covariances(scores, linear, linear - room, linear + room, lambda x: np.append(structure, x))

    def simulate(self, window: History, params: Floats, standardized: Floats, shocks: Floats) -> Floats:
        paths, ahead = shocks.shape
        structure, beta, sigma2 = params[: self._split], params[self._split : -1], params[-1]
        inputs, advance = np.repeat(self.inputs(window)[:, -1:], paths, axis=1), self.follow(window, paths)
        x, variances = window.design(self._x, ahead)[:, -ahead:], np.empty((paths, ahead))
        for day in range(ahead):
            design = self.design(inputs[1:], np.repeat(x[:, [day]], paths, axis=1), structure)
            mean = inputs[0] + weighted_sum(beta, design)
            variances[:, day] = np.exp(mean + sigma2 / 2)
            returns = standardized[:, day] * np.sqrt(variances[:, day])
            inputs = advance(mean + np.sqrt(sigma2) * shocks[:, day], returns)
        return variances

    def _sample(self, window: History) -> tuple[Floats, Floats, Floats]:
        """ln RV less the offset on the days that have inputs; inputs and regressors, with the next day."""
        inputs = self.inputs(window)
        days = inputs.shape[1] - 1
        y = np.log(window.realized[len(window.realized) - days :]) - inputs[0, :-1]
        return y, inputs, window.design(self._x)[:, -days - 1 :]

    def _forecast(
        self, y: Floats, offset: Floats, design: Floats, params: Floats, converged: bool
    ) -> RealizedFit:
        means = weighted_sum(params[self._split : -1], design)
        loglik = float(log_densities(y - means[:-1], params[-1]).sum())
        return RealizedFit(params, loglik, converged, np.exp(offset + means + params[-1] / 2))
