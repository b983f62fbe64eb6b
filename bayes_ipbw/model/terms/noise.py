"""The errors of measurements against phase: what they quote, and what else they show.

Their covariance is diag(error² + jitter²) + F Fᵀ, where each column of F is something that many
measurements share. Sizes that are not known beforehand are estimated once, and then frozen.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from bayes_ipbw.support.arrays import Array

OUTLIER = 3.0
"""Sigmas. The error of a point that lies further out grows until it lies there."""


class Noise:
    """One such covariance. Its cost grows only linearly with the measurements.

    ``white`` are the errors of the single rows, ``shared`` is F, and ``sizes`` were estimated.
    """

    def __init__(self, white: Array, shared: Array, sizes: dict[str, float]) -> None:
        self.white, self.shared, self.sizes = white, shared, sizes
        self._axes, self._gains, self._back = np.linalg.svd(shared / white[:, None], False)
        self._shrink = 1 - 1 / np.hypot(1, self._gains)

    def whiten(self, residuals: Array) -> Array:
        """Return standard normal numbers, from (walkers, measurements)."""
        scaled = residuals / self.white
        return scaled - (scaled @ self._axes * self._shrink) @ self._axes.T

    def unwhiten(self, rows: Array) -> Array:
        """Invert :meth:`whiten`."""
        growth = np.hypot(1, self._gains) - 1
        return (rows + (rows @ self._axes * growth) @ self._axes.T) * self.white

    def left_out(self, residuals: Array) -> Array:
        """Return the log density of each measurement given all others (Bürkner et al. 2021)."""
        scaled, known = residuals / self.white, self._gains**2 / (1 + self._gains**2)
        pull = scaled - (scaled @ self._axes * known) @ self._axes.T
        precision = np.maximum(1 - self._axes**2 @ known, 1e-14)
        return 0.5 * (np.log(precision / (2 * np.pi * self.white**2)) - pull**2 / precision)

    def explained(self, residuals: Array, rng: np.random.Generator | None = None) -> Array:
        """Return each shared column's weight, given the residuals: its mean, or a draw."""
        along = (residuals / self.white) @ self._axes
        weights = (along * self._gains / (1 + self._gains**2)) @ self._back
        if rng is None:
            return weights
        drawn = rng.standard_normal(weights.shape)
        return weights + drawn - (drawn @ self._back.T * self._shrink) @ self._back


def _deviance(residuals: Array, white: Array, shared: Array) -> float:
    """Return −2 ln L, with the weights of the shared columns integrated out."""
    columns, scaled = shared / white[:, None], residuals / white
    root = np.linalg.cholesky(np.eye(shared.shape[1]) + columns.T @ columns)
    along = linalg.solve_triangular(root, scaled @ columns, lower=True, check_finite=False)
    return float(scaled @ scaled - along @ along + 2 * np.log([*white, *np.diag(root)]).sum())


def estimate_noise(
    residuals: Array,
    error: Array,
    free: Array,
    shared: Callable[[dict[str, float]], Array],
    priors: dict[str, tuple[float, float]],
) -> Noise:
    """Return the noise at the likeliest sizes, of which one is "jitter".

    ``residuals`` are from a rough model, and the columns ``free`` stand for what the fit can change
    in it. ``shared`` gives F for any sizes. ``priors`` holds the median of each size's log-normal
    prior, and its width in the natural log.
    """
    medians, widths = np.transpose(list(priors.values()))

    def sizes(scores: Array) -> dict[str, float]:
        return dict(zip(priors, (medians * np.exp(widths * scores)).tolist(), strict=True))

    def parts(scores: Array, inflation: Array) -> tuple[Array, Array]:
        found = sizes(scores)
        return inflation * np.hypot(error, found["jitter"]), np.hstack([shared(found), free])

    def cost(scores: Array, inflation: Array) -> float:
        return _deviance(residuals, *parts(scores, inflation)) + float(scores @ scores)

    scores, inflation = np.zeros(len(priors)), np.ones(len(error))
    for _ in range(3):
        bounds = [(-4, 5)] * len(scores)
        scores = optimize.minimize(
            cost, scores, (inflation,), bounds=bounds, tol=1e-4, options={"eps": 1e-4}
        ).x
        whole = Noise(*parts(scores, inflation), sizes(scores))
        left = residuals - whole.shared @ whole.explained(residuals[None])[0]
        before, inflation = inflation, np.maximum(abs(left) / whole.white * inflation / OUTLIER, 1)
        if np.allclose(before, inflation, rtol=0.05):
            break
    return Noise(parts(scores, inflation)[0], shared(sizes(scores)), sizes(scores))


def indicators(labels: NDArray[Any]) -> Array:
    """Return a column of ones and zeros for each distinct label."""
    return (labels[:, None] == np.unique(labels)).astype(float)
