"""An approximation to the posterior that can be drawn from, built from the optimum's curvature.

It is a mixture. In each component, the scores of the few slow parameters follow a Student-t, and
the many others a Gaussian whose centre is quadratic in the slow ones, so it follows curved ridges.
It only proposes: Metropolis-Hastings corrects whatever it gets wrong.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.random import RandomState
from numpy.typing import NDArray
from scipy.special import chdtri, ndtri

from bayes_ipbw.sampling.target import Target
from bayes_ipbw.support.arrays import Array

FREEDOM = 12.0
"""Degrees of freedom of the Student-t, whose tails must be heavier than the posterior's."""

_FAST_INFLATION = 1.02


@cache
def _pairs(count: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(count + 1)


def _monomials(values: Array) -> Array:
    """Return the products of degree 0, 1 and 2 of the columns, and cubics in the first two."""
    padded = np.column_stack([np.ones(len(values)), values])
    first, second = _pairs(values.shape[1])
    cubics = [values * column[:, None] ** 2 for column in values.T[:2]]
    return np.hstack([padded[:, first] * padded[:, second], *cubics])


@dataclass(frozen=True, eq=False)
class Component:
    """One component. ``ridge`` maps monomials of the slow values, less ``origin``, to fast ones."""

    centre: Array
    slow_root: Array
    origin: Array
    ridge: Array
    fast_root: Array

    @cached_property
    def inverse_roots(self) -> tuple[Array, Array]:
        return np.linalg.inv(self.slow_root), np.linalg.inv(self.fast_root)

    @cached_property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.slow_root)[1] + np.linalg.slogdet(self.fast_root)[1])

    def fast_centre(self, slow_values: Array) -> Array:
        return _monomials(slow_values - self.origin) @ self.ridge


class Layout:
    """The split of a target's vector into slow and fast parameters."""

    def __init__(self, target: Target) -> None:
        self.target, self.space = target, target.space
        self.slow = np.array(target.slow, dtype=int)
        self.fast = np.setdiff1d(np.arange(target.ndim), self.slow)

    def from_slow_scores(self, scores: Array) -> Array:
        """Return whole vectors, whose fast parameters are still to be filled in."""
        full = np.zeros((len(scores), len(self.space)))
        full[:, self.slow] = scores
        return self.space.from_scores(full)

    def fit_component(
        self, centre: Array, covariance: Array, near: Array, rng: RandomState
    ) -> Component:
        """Trace the ridge under a Gaussian in the slow scores, starting from the point ``near``."""
        fast, space = self.fast, self.space
        root = np.linalg.cholesky(covariance)
        terms = _monomials(centre[None]).shape[1]
        offsets = rng.standard_normal((3 * terms // 2 + 12, len(centre))) @ root.T
        points = self.from_slow_scores(centre + np.vstack([np.zeros_like(centre), 1.2 * offsets]))
        precision = space.has_own_prior[fast] / space.sd[fast] ** 2

        def newton_step(at: Array, residuals: Array) -> Array:
            gradient = residuals @ jacobian + (at[:, fast] - space.mean[fast]) * precision
            return gradient @ fast_covariance

        middle = points[:1]
        middle[:, fast] = near[fast]
        for _ in range(2):
            residuals, jacobian = self.target.linearise(middle[0])
            jacobian = jacobian[:, fast]
            fast_covariance = np.linalg.inv(jacobian.T @ jacobian + np.diag(precision))
            middle[:, fast] -= newton_step(middle, residuals[None])
        points[:, fast] = middle[:, fast]
        for _ in range(2):
            points[:, fast] -= newton_step(points, np.nan_to_num(self.target.residuals(points)))

        origin = points[0, self.slow]
        features = _monomials(points[:, self.slow] - origin)
        scale = np.linalg.norm(features, axis=0) + 1e-300
        features /= scale
        normal = features.T @ features + 1e-10 * np.eye(terms)
        ridge = np.linalg.solve(normal, features.T @ points[:, fast]) / scale[:, None]
        fast_root = _FAST_INFLATION * np.linalg.cholesky((fast_covariance + fast_covariance.T) / 2)
        return Component(centre, root, origin, ridge, fast_root)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A weighted mixture of components."""

    layout: Layout
    components: list[Component]
    weights: Array

    def _place(self, which: NDArray[np.intp], slow_noise: Array, fast_noise: Array) -> Array:
        """Return the points that have these standard coordinates in the chosen components."""
        layout = self.layout
        points = np.empty((len(which), len(layout.space)))
        for index, component in enumerate(self.components):
            mine = which == index
            placed = layout.from_slow_scores(
                component.centre + slow_noise[mine] @ component.slow_root.T
            )
            centre = component.fast_centre(placed[:, layout.slow])
            placed[:, layout.fast] = centre + fast_noise[mine] @ component.fast_root.T
            points[mine] = placed
        return points

    def _locate(self, points: Array) -> tuple[Array, Array, Array]:
        """Return, for each component and point, the weighted log density and coordinates."""
        slow, space = self.layout.slow, self.layout.space
        scores = space.to_scores(points)
        stretch = space.log_slopes(points, scores)[:, slow].sum(axis=1)
        slow_values, fast_values = points[:, slow], points[:, self.layout.fast]
        slow_noise = np.array(
            [
                (scores[:, slow] - component.centre) @ component.inverse_roots[0].T
                for component in self.components
            ]
        )
        fast_noise = np.array(
            [
                (fast_values - component.fast_centre(slow_values)) @ component.inverse_roots[1].T
                for component in self.components
            ]
        )
        level = np.log(self.weights) - [component.log_volume for component in self.components]
        density = -(FREEDOM + len(slow)) / 2 * np.log1p((slow_noise**2).sum(axis=2) / FREEDOM)
        density += level[:, None] - 0.5 * (fast_noise**2).sum(axis=2) - stretch
        return density, slow_noise, fast_noise

    def component_log_densities(self, points: Array) -> Array:
        """Return (components, points), each including its weight, up to one constant."""
        return self._locate(points)[0]

    def log_density(self, points: Array) -> Array:
        return np.logaddexp.reduce(self.component_log_densities(points), axis=0)

    def draw(self, count: int, rng: RandomState) -> Array:
        """Return independent draws."""
        which = rng.choice(len(self.components), count, p=self.weights)
        spread = np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (count, 1)))
        slow_noise = spread * rng.standard_normal((count, len(self.layout.slow)))
        return self._place(which, slow_noise, rng.standard_normal((count, len(self.layout.fast))))

    def from_uniform(self, cube: Array) -> Array:
        """Return the draws that numbers in (0, 1) stand for: (draws, parameters + 2) of them."""
        slow = len(self.layout.slow)
        which = np.searchsorted(np.cumsum(self.weights)[:-1], cube[:, slow + 1])
        spread = np.sqrt(FREEDOM / chdtri(FREEDOM, cube[:, :1]))
        return self._place(which, spread * ndtri(cube[:, 1 : slow + 1]), ndtri(cube[:, slow + 2 :]))

    def pcn_step(self, points: Array, step: Array, rng: RandomState) -> Array:
        """Return a Crank-Nicolson step from each point, reversible with respect to this mixture.

        The component and the Student-t's hidden scale are drawn given the point; given those the
        mixture is Gaussian, and the step keeps it invariant. ``step``, of shape
        (2, points, 1) and between 0 and 1, is the size for the slow and for the fast parameters.
        """
        density, slow_noise, fast_noise = self._locate(points)
        which = np.argmax(density + rng.gumbel(size=density.shape), axis=0)
        slow_noise, fast_noise = (
            n[which, np.arange(len(points))] for n in (slow_noise, fast_noise)
        )
        chi_square = rng.chisquare(FREEDOM + slow_noise.shape[1], len(points))
        spread = np.sqrt((FREEDOM + (slow_noise**2).sum(axis=1)) / chi_square)[:, None]
        keep = np.sqrt(1 - step**2)
        return self._place(
            which,
            keep[0] * slow_noise + step[0] * spread * rng.standard_normal(slow_noise.shape),
            keep[1] * fast_noise + step[1] * rng.standard_normal(fast_noise.shape),
        )
