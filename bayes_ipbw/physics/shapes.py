"""The sawtooth light curve of a typical RRab star."""

import numpy as np

from bayes_ipbw.arrays import Array
from bayes_ipbw.physics import harmonics

TYPICAL_PHI31 = 5.1


def typical_curve(order: int, phi31: float = TYPICAL_PHI31) -> Array:
    """Return a series in magnitudes, of mean 0 and amplitude 1, that rises at phase 0.

    It is schematic: amplitudes fall geometrically after R21 = 0.5, and phases advance evenly after
    φ21. It guides Fourier fits across gaps and shapes simulated stars. ``phi31`` is that of a sine
    series.
    """
    k = np.arange(1, order + 1)
    amplitudes = np.where(k == 1, 1.0, 0.5 * 0.68 ** (k - 2))
    step = 2.72 + 0.55 * (phi31 - TYPICAL_PHI31)
    phases = np.where(k == 1, 0.0, phi31 + step * (k - 3))
    series = harmonics.from_sine_terms(0.0, amplitudes, phases)
    series = harmonics.rotation(order, harmonics.rising_phase(series)) @ series
    return series / harmonics.amplitude(series)
