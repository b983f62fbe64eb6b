"""What all velocity templates share. They are pulsation velocities in km/s, at Eq. 5's p.

V_p has the sign of a radial velocity, so it is positive while the star shrinks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import FINE_PHASES
from bayes_ipbw.support.arrays import Array

PAPER_P_FACTOR = 1.35
"""Eq. 5: V_p = 1.35 V_rad."""

TEMPLATE_ORDER = 24


@dataclass(frozen=True)
class TabulatedShape:
    """A user's velocity curve, such as Liu's (1991), in any unit and with any phase zero."""

    phase: tuple[float, ...]
    velocity: tuple[float, ...]

    def aligned_with(self, curve: Array) -> Array:
        """Return the shape at unit amplitude, with its minimum where ``curve`` has its own."""
        shape = np.interp(FINE_PHASES, self.phase, self.velocity, period=1)
        return np.roll(shape, np.argmin(curve) - np.argmin(shape)) / np.ptp(shape)


@dataclass(frozen=True, eq=False)
class Response:
    """Radial velocity in km/s as a response to a light curve in mag, harmonic by harmonic.

    With m_k the light curve's complex harmonics, v_k = |m_1|^γ (a_k m_k + b_k m_1 m_(k−1)) / |m_1|,
    which holds for any zero of phase. ``gains`` has a_k and b_k in its two columns.
    """

    gains: NDArray[np.complex128]
    exponent: float

    def terms(self, series: Array) -> NDArray[np.complex128]:
        """Return what the gains multiply: shape (..., harmonics, 2)."""
        curve = harmonics.complex_terms(series, len(self.gains))
        first = curve[..., :1]
        size = np.maximum(np.abs(first), 1e-9)
        lower = np.concatenate([0 * first, curve[..., :-1]], axis=-1)
        return (size ** (self.exponent - 1))[..., None] * np.stack([curve, first * lower], -1)

    def __call__(self, series: Array) -> Array:
        """Return the series of the radial velocity, of order ``TEMPLATE_ORDER``."""
        velocity = np.sum(self.gains * self.terms(series), axis=-1)
        return harmonics.from_complex_terms(velocity, TEMPLATE_ORDER)


def pulsation_velocity(radial: Array, table: TabulatedShape | None = None) -> Array:
    """Return V_p from radial velocities; a user's shape takes their amplitude and timing."""
    if table is None:
        return PAPER_P_FACTOR * radial
    curve = harmonics.evaluate(radial, FINE_PHASES)
    return velocity_series(PAPER_P_FACTOR * np.ptp(curve) * table.aligned_with(curve))


def velocity_series(curve: Array) -> Array:
    """Return a velocity curve's series without its mean, with which R would not be periodic."""
    return harmonics.project(curve - curve.mean(axis=-1, keepdims=True), TEMPLATE_ORDER)
