"""The errors of measurements against phase: what they quote, and what else they show.

Their covariance is diag(error² + jitter²) + F Fᵀ, where each column of F is something that many
measurements share. Sizes that are not known beforehand are estimated once, and then frozen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.forward import VP_ORDER
from bayes_ipbw.physics.templates import PAPER_P_FACTOR
from bayes_ipbw.support.arrays import Array

TEMPLATE_RMS = 3.51 / PAPER_P_FACTOR
"""km/s in radial velocity: the rms of Eq. 6, taken for a template's error in its fine structure."""

DETAIL = slice(harmonics.size(VP_ORDER), harmonics.size(harmonics.ORDER))
"""The coefficients of that fine structure: those beyond the sampled ones."""

OUTLIER = 3.0
"""Sigmas. The error of a point that lies further out grows until it lies there."""

_SEASON, _MOST_SEASONS = 100.0, 30  # days

# The median of each size's log-normal prior, and its width in the natural log.
_VELOCITY_PRIORS = {
    "jitter": (0.5, 1.0),  # km/s
    "wander": (0.3, 1.2),  # km/s, from season to season
    "slip": (0.002, 1.2),  # cycles, from season to season
    "slope": (1.5, 0.3),  # harmonic k of the fine structure goes as k^−slope
}


class Noise:
    """One such covariance. Its cost grows only linearly with the measurements."""

    def __init__(self, white: Array, shared: Array) -> None:
        self.white, self.shared = white, shared
        self._axes, self._sizes, self._back = np.linalg.svd(shared / white[:, None], False)
        self._shrink = 1 - 1 / np.hypot(1, self._sizes)

    def whiten(self, residuals: Array) -> Array:
        """Return standard normal numbers, from (walkers, measurements)."""
        scaled = residuals / self.white
        return scaled - (scaled @ self._axes * self._shrink) @ self._axes.T

    def explained(self, residuals: Array, rng: np.random.Generator | None = None) -> Array:
        """Return each shared column's weight, given the residuals: its mean, or a draw."""
        along = (residuals / self.white) @ self._axes
        weights = (along * self._sizes / (1 + self._sizes**2)) @ self._back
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
) -> tuple[Noise, dict[str, float]]:
    """Return the noise at the likeliest sizes, and those sizes, of which one is "jitter".

    ``residuals`` are from a rough model, and the columns ``free`` stand for what the fit can change
    in it. ``shared`` gives F for any sizes.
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
        whole = Noise(*parts(scores, inflation))
        left = residuals - whole.shared @ whole.explained(residuals[None])[0]
        before, inflation = inflation, np.maximum(abs(left) / whole.white * inflation / OUTLIER, 1)
        if np.allclose(before, inflation, rtol=0.05):
            break
    return Noise(parts(scores, inflation)[0], shared(sizes(scores))), sizes(scores)


def indicators(labels: NDArray[Any]) -> Array:
    """Return a column of ones and zeros for each distinct label."""
    return (labels[:, None] == np.unique(labels)).astype(float)


def _seasons(time: Array) -> Array:
    """Return indicators of runs of times, less their mean, which is the systemic velocity's."""
    length = _SEASON
    while True:
        starts = [time.min()]
        while (later := time[time > starts[-1] + length]).size:
            starts.append(later.min())
        if len(starts) <= _MOST_SEASONS:
            columns = indicators(np.searchsorted(starts, time, side="right"))
            return columns - columns.mean(axis=0)
        length *= 2


@dataclass(frozen=True, eq=False)
class VelocityNoise:
    """The noise of radial velocities. Its first columns are the harmonics ``DETAIL``.

    Attributes
    ----------
    widths
        The prior widths of those harmonics, in km/s.
    jitter, wander
        The rms in km/s beyond the quoted errors: from point to point, and from season to season.
    """

    noise: Noise
    widths: Array
    jitter: float
    wander: float

    @classmethod
    def of(
        cls,
        time: Array | None,
        phase: Array,
        velocity: Array,
        error: Array,
        template: Array,
        freedom: float,
    ) -> "VelocityNoise":
        """Estimate it about a template's series. ``freedom`` scales that template's error.

        The error is one smooth function of phase. To a few scattered velocities it is as good as
        white noise of ``TEMPLATE_RMS``; many good ones measure it, and so are not held back by it.
        """
        basis = harmonics.basis(phase, harmonics.ORDER)
        numbers = harmonics.harmonic_numbers(harmonics.ORDER)[DETAIL]
        curve, slope = harmonics.evaluate(
            np.stack([template, harmonics.derivative(template)]), phase
        )
        seasons = np.empty((len(phase), 0)) if time is None else _seasons(time)

        def widths(sizes: dict[str, float]) -> Array:
            falling = numbers ** -sizes["slope"]
            return freedom * TEMPLATE_RMS * np.sqrt(2) * falling / np.linalg.norm(falling)

        def shared(sizes: dict[str, float]) -> Array:
            slips = sizes["slip"] * slope[:, None] * seasons
            return np.hstack([basis[:, DETAIL] * widths(sizes), sizes["wander"] * seasons, slips])

        low = 2 * TEMPLATE_RMS * basis[:, : DETAIL.start]
        free = np.column_stack([low, np.full(len(phase), 30.0), 0.3 * curve, 0.02 * slope])
        residuals = velocity - curve
        noise, sizes = estimate_noise(
            residuals - np.median(residuals), error, free, shared, _VELOCITY_PRIORS
        )
        return cls(noise, widths(sizes), sizes["jitter"], sizes["wander"])
