"""Levenberg-Marquardt on a posterior, and the Gaussian (Laplace) approximation at its optimum."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize

from bayes_ipbw.sampling.space import Target
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

_FARTHEST_START = 3.5  # in score; further out, a bounded parameter could no longer move
_LIGHTEST_MODE = 9.0  # in log evidence below the best


@dataclass(frozen=True, eq=False)
class Optimum:
    """A mode of the posterior over the parameters' scores.

    ``residuals`` are the target's, followed by the scores of the parameters with a prior of their
    own. ``jacobian`` and ``covariance`` are in scores; ``slopes`` turns those into values.
    """

    point: Array
    scores: Array
    slopes: Array
    residuals: Array
    jacobian: Array
    covariance: Array

    @property
    def log_evidence(self) -> float:
        """The posterior mass of this mode, up to a constant."""
        return 0.5 * float(np.linalg.slogdet(self.covariance)[1] - self.residuals @ self.residuals)

    @property
    def point_covariance(self) -> Array:
        return self.covariance * np.outer(self.slopes, self.slopes)

    def contrasts(self, kept: int) -> tuple[Array, Array]:
        """Return the residuals that no parameter can absorb, and how the first ``kept`` enter them.

        The other rows are first reduced to a few that say the same, however many they are.
        """
        rows = np.column_stack([self.jacobian, self.residuals])
        rows = np.vstack([rows[:kept], np.linalg.qr(rows[kept:], mode="r")])
        across = np.linalg.qr(rows[:, :-1], mode="complete")[0][:, len(self.point) :].T
        return across @ rows[:, -1], across[:, :kept]


def expand(target: Target, scores: Array) -> tuple[Array, Array, Array, Array]:
    """Return the point, slopes, residuals and Jacobian at some scores, as in :class:`Optimum`."""
    space = target.space
    point = space.from_scores(scores[None])
    slopes = np.exp(space.log_slopes(point, scores[None])[0])
    residuals, jacobian = target.linearise(point[0])
    own = np.eye(len(space))[space.has_own_prior]
    return point[0], slopes, np.append(residuals, own @ scores), np.vstack([jacobian * slopes, own])


def maximise(target: Target, start: Array) -> Optimum:
    """Climb from ``start`` to the nearest mode."""
    space = target.space

    def residuals(scores: Array) -> Array:
        found = target.residuals(space.from_scores(scores[None]))[0]
        return np.nan_to_num(np.append(found, scores[space.has_own_prior]), False, 1e6, 1e6, -1e6)

    @lru_cache(maxsize=2)  # scipy asks for the first and the last point more than once
    def expanded(scores: bytes) -> tuple[Array, Array, Array, Array]:
        return expand(target, np.frombuffer(scores))

    with np.errstate(all="ignore"):
        scores = optimize.least_squares(
            residuals,
            np.clip(space.to_scores(start[None])[0], -_FARTHEST_START, _FARTHEST_START),
            jac=lambda scores: np.nan_to_num(expanded(scores.tobytes())[3], True, 0, 0, 0),
            method="lm",
            x_scale=1.0,
            ftol=1e-7,
            max_nfev=100,
        ).x
        point, slopes, found, jacobian = expanded(scores.tobytes())
    if not np.isfinite(jacobian).all() or not np.isfinite(target(point)):
        raise InputError(
            "No model fits these data within the priors. Check the magnitudes, the bands' names, "
            "the reddening and any priors or parallax that you gave."
        )
    factor = np.linalg.inv(np.linalg.qr(jacobian, mode="r"))
    return Optimum(point, scores, slopes, found, jacobian, factor @ factor.T)


def find_modes(target: Target, starts: list[Array] | None = None) -> list[Optimum]:
    """Return the distinct modes that matter, the heaviest first."""
    found = [maximise(target, start) for start in starts or target.starts()]
    modes: list[Optimum] = []
    for mode in sorted(found, key=lambda mode: -mode.log_evidence):
        apart = all(
            np.linalg.norm(kept.jacobian @ (mode.scores - kept.scores)) > 1.5 for kept in modes
        )
        if apart and (not modes or mode.log_evidence > modes[0].log_evidence - _LIGHTEST_MODE):
            modes.append(mode)
    return modes
