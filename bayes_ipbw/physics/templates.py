"""The two velocity templates, as pulsation velocities in km/s at the paper's projection factor.

V_p has the sign of a radial velocity, so it is positive while the star shrinks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from bayes_ipbw.arrays import Array
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import FINE_PHASES

PAPER_P_FACTOR = 1.35
"""Eq. 5: V_p = 1.35 V_rad."""

TEMPLATE_ORDER = 24

_EQ6 = Polynomial([1.38, 194.8, -114.5, -1023, 764, 4220, -1660, -6700])
_EQ6_RANGE = (-0.48, 0.35)

# Braga et al. (2021), metal lines: the longest period served, then (A, φ, σ) of each term.
_BRAGA = (
    (0.55, ((0.3776, 2.9697, -0.1407), (-0.5830, 0.3218, 1.0174), (-0.9773, 0.0226, 0.7072),
            (0.4537, 0.8707, 0.4538), (0.1601, -0.0137, 0.0604), (0.2821, -0.0752, 0.2054))),
    (0.70, ((0.1647, 2.9826, -0.0658), (-0.3924, 0.0590, 0.3627), (-0.4008, 0.0053, 0.1851),
            (0.7730, 0.8260, 1.4763), (-0.1467, -0.0755, -0.1343), (0.7218, -0.0354, 0.2473),
            (-0.5185, 0.1784, 0.7559))),
    (np.inf, ((0.5169, 2.9297, -0.3271), (-0.3834, 0.2270, 0.8093), (-0.4802, 0.0346, 0.4448),
              (0.4505, 0.7334, 1.1373), (-0.1209, 0.0165, 0.0856), (0.2697, -0.0256, 0.1727))),
)  # fmt: skip


@dataclass(frozen=True)
class TabulatedShape:
    """A user's velocity curve, such as Liu's (1991), in any unit and with any phase zero."""

    phase: tuple[float, ...]
    velocity: tuple[float, ...]

    def aligned_with(self, curve: Array) -> Array:
        """Return the shape at unit amplitude, with its minimum where ``curve`` has its own."""
        shape = np.interp(FINE_PHASES, self.phase, self.velocity, period=1)
        return np.roll(shape, np.argmin(curve) - np.argmin(shape)) / np.ptp(shape)


def _zero_mean_series(curve: Array) -> Array:
    """Return a velocity curve's series without its mean, with which R would not be periodic."""
    return harmonics.project(curve - curve.mean(axis=-1, keepdims=True), TEMPLATE_ORDER)


def from_i_curve(i_series: Array) -> Array:
    """Eq. 6: the series of V_p from that of the I_C curve.

    The polynomial turns over beyond the data that it was fitted to, so it is continued linearly.
    """
    offset = harmonics.evaluate(i_series, FINE_PHASES) - i_series[..., :1]
    inside = np.clip(offset, *_EQ6_RANGE)
    return _zero_mean_series(_EQ6(inside) + _EQ6.deriv()(inside) * (offset - inside))


def from_fixed_shape(v_series: Array, period: float, table: TabulatedShape | None = None) -> Array:
    """Return the series of V_p from the template of Braga et al. (2021), timed and scaled by V."""
    terms = next(terms for longest, terms in _BRAGA if period < longest)
    x = FINE_PHASES - harmonics.rising_phase(v_series)
    shape = np.sum([a * np.exp(-((np.sin(np.pi * (x - at)) / s) ** 2)) for a, at, s in terms], 0)
    if table is not None:
        shape = table.aligned_with(shape)
    radial_amplitude = 38.09 + 22.35 * harmonics.amplitude(v_series)
    return _zero_mean_series(PAPER_P_FACTOR * radial_amplitude * shape)
