"""Tse and Tsui's (2002) time-varying correlations, for standardized residuals e as (day, member).

Γₜ = (1 − θ₁ − θ₂) Γ + θ₁ Γₜ₋₁ + θ₂ Ψₜ₋₁ and eₜ = Γₜ^½ zₜ

Ψₜ₋₁ is the correlation about zero of the last k days, for k members. Until there are k days, Γₜ = Γ.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from ..fitting.optimizer import Optimum, ScoredPoint, maximize
from ..interfaces import Floats, Part
from .densities import Joint, matrix_root

_SLOPE = (-1e3, 1e3)


@dataclass(slots=True)
class Evaluation(ScoredPoint):
    correlations: Floats  # each day's Γₜ, and the next


class Correlation(Part):
    """Parameters are Γ below its diagonal, θ₁, θ₂ and the density's shape.

    The search is over Γ's Cholesky factor with each row divided by its diagonal, θ₁/(1 − θ₂) and θ₂. Every
    point of that box gives positive definite matrices.
    """

    def __init__(self, members: tuple[str, ...], density: Joint) -> None:
        self.density, self._k = density, len(members)
        self._below = np.tril_indices(self._k, -1)
        pairs = [f"rho[{members[j]},{members[i]}]" for i, j in zip(*self._below, strict=True)]
        self._pairs = len(pairs)
        self.names = (*pairs, "theta1", "theta2", *density.names)
        self.bounds = (*[_SLOPE] * len(pairs), (0.0, 0.999), (0.0, 0.9), *density.bounds)
        self.lower, self.upper = (np.array([bound[side] for bound in self.bounds]) for side in (0, 1))

    def to_search(self, params: Floats, scale: float) -> Floats:
        n = self._pairs
        thetas = [params[n] / (1 - params[n + 1]), params[n + 1]]
        shape = self.density.to_search(self.shape(params), scale)
        return np.concatenate((self._slopes(self._long_run(params)), thetas, shape))

    def from_search(self, x: Floats, scale: float) -> Floats:
        n, factor = self._pairs, self._factor(x)
        thetas = [x[n] * (1 - x[n + 1]), x[n + 1]]
        shape = self.density.from_search(self.shape(x), scale)
        return np.concatenate(((factor @ factor.T)[self._below], thetas, shape))

    def shape(self, params: Floats) -> Floats:
        return params[self._pairs + 2 :]

    def fit(self, e: Floats, start: Floats | None, *, restart: bool) -> Optimum[Evaluation]:
        slopes, local = self._slopes(_about_zero(e.T)), self.local(e)
        return maximize(
            lambda x: self.evaluate(e, local, x),
            self.lower,
            self.upper,
            cold=[np.r_[slopes, thetas, self.density.starts[0]] for thetas in ((0.97, 0.02), (0.6, 0.05))],
            warm=None if start is None else self.to_search(start, 1.0),
            restart=restart,
        )

    def local(self, e: Floats) -> Floats:
        """The Ψ that enters each day from index k on, and the next."""
        return _about_zero(sliding_window_view(e, self._k, axis=0))

    def evaluate(self, e: Floats, local: Floats, x: Floats) -> Evaluation:
        k, n, factor = self._k, self._pairs, self._factor(x)
        long_run, share, theta2 = factor @ factor.T, x[n], x[n + 1]
        theta1 = share * (1 - theta2)

        def decayed(inputs: Floats) -> Floats:
            return np.asarray(lfilter([1.0], [1.0, -theta1], inputs, axis=0))

        by_theta2 = decayed(np.concatenate((np.zeros((k, k, k)), local - long_run)))
        correlations = long_run + theta2 * by_theta2
        if not np.isfinite(correlations).all():
            return Evaluation(x, np.nan, np.full(len(x), np.nan), np.zeros((len(x), len(e))), correlations)
        values, vectors = np.linalg.eigh(correlations[:-1])
        roots = np.sqrt(values)
        rotated = np.einsum("tij,ti->tj", vectors, e) / roots
        density, by_z, by_shape = self.density.score(self.shape(x), np.einsum("tij,tj->ti", vectors, rotated))

        # Each day's slope by Γₜ. In its eigenvectors' basis, a change in Γₜ^½ is one in Γₜ over √λᵢ + √λⱼ.
        pull = np.einsum("tij,ti->tj", vectors, by_z) / roots
        inner = -pull[:, :, None] * rotated[:, None, :] / (roots[:, :, None] + roots[:, None, :])
        inner[:, range(k), range(k)] -= 0.5 / values
        slope = vectors @ inner @ vectors.swapaxes(1, 2)
        slope = (slope + slope.swapaxes(1, 2)) * (1 - np.eye(k))  # by each pair's correlation

        of_theta1 = theta2 / 2 * np.einsum("tij,tij->t", slope[1:], decayed(by_theta2[:-2]))
        of_theta1 = np.concatenate(([0.0], of_theta1))
        of_theta2 = np.einsum("tij,tij->t", slope, by_theta2[:-1]) / 2
        weight = 1 - theta2 * decayed((np.arange(len(e)) >= k).astype(np.float64))  # of Γ in Γₜ
        i, j = self._below
        along = np.einsum("tij,ij->ti", slope, long_run)
        of_factor = ((slope @ factor)[:, i, j] - along[:, i] * factor[i, j]) * factor[i, i]
        of_thetas = (of_theta1 * (1 - theta2), of_theta2 - share * of_theta1)
        scores = np.ascontiguousarray(np.vstack((of_factor.T * weight, *of_thetas, by_shape)))
        loglik = float(density.sum() - np.log(roots).sum())
        return Evaluation(x, loglik, scores.sum(axis=1), scores, correlations)

    def simulate(self, e: Floats, params: Floats, tomorrow: Floats, z: Floats) -> Floats:
        """The residuals (path, day, member) after `e` for the errors `z`, from the correlation `tomorrow`."""
        k, (theta1, theta2) = self._k, params[self._pairs : self._pairs + 2]
        paths = np.concatenate((np.broadcast_to(e[-k:], (len(z), k, k)), z), axis=1)
        anchor, current = (1 - theta1 - theta2) * self._long_run(params), tomorrow
        for day in range(z.shape[1]):
            paths[:, k + day] = (matrix_root(current) @ z[:, day, :, None])[..., 0]
            local = _about_zero(paths[:, day + 1 : day + 1 + k].swapaxes(1, 2))
            current = anchor + theta1 * current + theta2 * local
        return paths[:, k:]

    def _long_run(self, params: Floats) -> Floats:
        matrix = np.eye(self._k)
        matrix[self._below] = matrix.T[self._below] = params[: self._pairs]
        return matrix

    def _slopes(self, correlation: Floats) -> Floats:
        factor = np.linalg.cholesky(correlation)
        return (factor / np.diag(factor)[:, None])[self._below]

    def _factor(self, x: Floats) -> Floats:
        rows = np.eye(self._k)
        rows[self._below] = x[: self._pairs]
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _about_zero(e: Floats) -> Floats:
    """Correlations of (…, member, day). A member whose residuals are all zero is uncorrelated."""
    size = np.sqrt(np.einsum("...it,...it->...i", e, e))[..., None]
    unit = e / np.where(size > 0, size, 1.0)
    return np.where(np.eye(e.shape[-2], dtype=np.bool_), 1.0, np.einsum("...it,...jt->...ij", unit, unit))
