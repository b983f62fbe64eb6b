"""The shapes of light curves: a schematic one, and the few numbers that tell classes apart."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.support.arrays import Array


def sawtooth(order: int, r21: float, fade: float, phi31: float, step: float) -> Array:
    """Return a series of mean 0 and amplitude 1 that rises through its mean at phase 0.

    After the second harmonic, amplitudes fall by ``fade`` and sine phases advance by ``step``.
    """
    k = np.arange(1, order + 1)
    amplitudes = np.where(k == 1, 1.0, r21 * fade ** (k - 2))
    phases = np.where(k == 1, 0.0, phi31 + step * (k - 3))
    series = harmonics.from_sine_terms(0.0, amplitudes, phases)
    series = harmonics.rotation(order, harmonics.rising_phase(series)) @ series
    return series / harmonics.amplitude(series)


@dataclass(frozen=True)
class Shape:
    """A light curve's peak-to-peak amplitude as it would be in V, and R21 with its 95% limits."""

    amplitude: float
    r21: float
    r21_limits: tuple[float, float]

    @classmethod
    def of(cls, series: Array, draws: Array, wavelength: float) -> "Shape":
        """Measure a curve at a wavelength in µm. Amplitudes fall about as 1/λ, as far as 1.2 µm."""
        amplitudes = harmonics.sine_terms(draws)[0]
        low, r21, high = np.percentile(amplitudes[:, 1] / amplitudes[:, 0], [2.5, 50, 97.5])
        to_visual = min(wavelength, 1.2) / PASSBANDS["V"].wavelength
        return cls(float(harmonics.amplitude(series) * to_visual), r21, (low, high))

    def __str__(self) -> str:
        return f"a curve of {self.amplitude:.2f} mag in V with R21 = {self.r21:.2f}"
