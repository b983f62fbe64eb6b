"""What the optimiser and the sampler need of a posterior: priors, and unit Gaussian residuals."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from bayes_ipbw.sampling.space import ParameterSpace
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError


class Target(ABC):
    """A density of the form prior × exp(−½ |residuals|²).

    Attributes
    ----------
    slow
        The parameters that bend the posterior. Given these, the others are nearly Gaussian. The
        first ones are the most likely to need several proposals side by side.
    skewed
        One of them that has a long tail towards high values, or None.
    """

    space: ParameterSpace
    slow: list[int]
    skewed: int | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order of the vector."""
        return self.space.names

    @property
    def ndim(self) -> int:
        return len(self.space)

    @abstractmethod
    def residuals(self, points: Array) -> Array:
        """Return (walkers, residuals) from (walkers, parameters)."""

    @abstractmethod
    def log_gaussian(self, points: Array) -> Array:
        """Return −½ |residuals|² of each walker."""

    @abstractmethod
    def linearise(self, point: Array) -> tuple[Array, Array]:
        """Return the residuals at one point, and their Jacobian."""

    @abstractmethod
    def starts(self) -> list[Array]:
        """Return points from which least squares reach every mode."""

    def __call__(self, points: ArrayLike) -> Array:
        """Return the log-posterior, up to a constant, of one vector or of (..., parameters).

        It is minus infinity where the prior forbids a point or the model fails, and never NaN.
        """
        given = np.asarray(points, dtype=float)
        if given.shape[-1:] != (self.ndim,):
            raise InputError(
                f"Expected {self.ndim} parameters on the last axis, not {given.shape}."
            )
        flat = given.reshape(-1, self.ndim)
        with np.errstate(all="ignore"):
            total = self.space.log_prior(flat) + self.log_gaussian(flat)
        return np.where(np.isfinite(total), total, -np.inf).reshape(given.shape[:-1])[()]


def difference_points(
    space: ParameterSpace, point: Array, columns: list[int]
) -> tuple[Array, Array]:
    """Return the point, then a small step from it in each of the columns, and those steps."""
    steps = 1e-6 * space.sd[columns]
    points = np.tile(point, (len(columns) + 1, 1))
    points[1 + np.arange(len(columns)), columns] += steps
    return points, steps
