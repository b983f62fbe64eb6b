"""How far one real star strays from the model, apart from what all stars share."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.arrays import Array
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import ORDER
from bayes_ipbw.physics.relations import HORIZONTAL_BRANCH_SCATTER

SLOW_LENGTH, FAST_LENGTH = 0.15, 0.03
"""Correlation lengths in phase of the two parts of the discrepancy."""


def spectrum(length: float) -> Array:
    """Return each coefficient's variance in a periodic Gaussian process of unit rms and mean 0."""
    power = harmonics.gaussian_window(ORDER, length)
    power[0] = 0
    return 2 * power / power.sum()


def band_shapes(bands: int) -> dict[str, Array]:
    """Return, for each term of :class:`Noise`, the covariance of all bands' series at unit size."""
    own, grey = np.eye(bands), np.ones((bands, bands))
    constant = harmonics.harmonic_numbers(ORDER) == 0
    return {
        "slow": np.kron(own, np.diag(spectrum(SLOW_LENGTH))),
        "fast": np.kron(own, np.diag(spectrum(FAST_LENGTH))),
        "grey": np.kron(grey, np.diag(spectrum(SLOW_LENGTH))),
        "zero_point": np.kron(own, np.diag(constant.astype(float))),
    }


@dataclass(frozen=True)
class Noise:
    """The sizes of a star's own departures.

    Attributes
    ----------
    slow, fast
        The rms in mag of two Gaussian processes in phase, independent from band to band.
    grey
        The rms in mag of a slow process that all bands share, which mimics a change of radius.
    zero_point
        The error of each band's mean, in mag.
    mass
        The scatter about the mass relation, in dex.
    """

    slow: float
    fast: float
    grey: float
    zero_point: float = 0.02
    mass: float = HORIZONTAL_BRANCH_SCATTER

    @property
    def discrepancy(self) -> float:
        """The rms of one band's departure against phase, in mag."""
        return float(np.linalg.norm([self.slow, self.fast, self.grey]))

    def discrepancy_covariance(self, bands: int) -> Array:
        shapes = band_shapes(bands)
        return np.sum([getattr(self, t) ** 2 * shapes[t] for t in ("slow", "fast", "grey")], axis=0)


PAPER_NOISE = Noise(slow=0.0059, fast=0.0021, grey=0.016)
"""From the residuals of the field stars under the paper's physics, with no parallax involved.

``studies.calibrate.residual_noise`` measures it; docs/method.md has the command.
"""
