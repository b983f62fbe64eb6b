"""Equations between a star's mean parameters.

Solar units, periods in days, distances in pc, logarithms to base 10. "Eq." numbers are those of
Sódor, Jurcsik & Szeidl (2009).
"""

from typing import TypeVar

import numpy as np

from bayes_ipbw.arrays import Array
from bayes_ipbw.physics.passbands import PASSBANDS

Number = TypeVar("Number", float, Array)

RADIUS_EXPONENT = 2.56
"""d log M / d log R in the pulsation equation."""

SOLAR_LOGG = 4.438
"""log g of the Sun, cgs."""

SOLAR_Z = 0.019


def log_mass(log_radius: Number, log_teff: Number, period: float) -> Number:
    """Eq. 2, the pulsation equation, from the cycle means of log R and log T_eff."""
    return -2.237 + RADIUS_EXPONENT * log_radius - 1.538 * np.log10(period) - 0.054 * log_teff


def log_luminosity(log_radius: Number, log_teff: Number) -> Number:
    """Eq. 3, the Stefan-Boltzmann law."""
    return 4 * log_teff + 2 * log_radius - 15.048


def absolute_magnitude(log_radius: Array, log_teff: Array, correction: Array) -> Array:
    """Eq. 4 at 10 pc, for a band with the given bolometric correction; M_bol of the Sun is 4.74."""
    return (42.36 - 10 * log_teff - 5 * log_radius) - correction


def static_logg(log_mass: Number, log_radius: Number) -> Number:
    """Eq. 7, cgs."""
    return log_mass - 2 * log_radius + SOLAR_LOGG


def distance_modulus(log_distance: Number) -> Number:
    """Eq. 8, without the extinction."""
    return 5 * log_distance - 5


def parallax(log_distance: Number) -> Number:
    """Return the parallax in mas."""
    return 10 ** (3 - log_distance)


def intensity_mean(magnitudes: Array) -> Array:
    """Return the magnitude of the mean flux along the last axis."""
    return -2.5 * np.log10(np.mean(10 ** (-0.4 * magnitudes), axis=-1))


def horizontal_branch_log_mass(feh: Number) -> Number:
    """Return log M from a straight line through the model sequences in Neeley et al. (2017)."""
    return -0.265 - 0.060 * feh


HORIZONTAL_BRANCH_SCATTER = 0.04
"""Width of that relation in dex, which spans the zero-age and the evolved sequences."""


def feh_from_v(period: float, phi31: Array) -> Array:
    """Jurcsik & Kovács (1996), from the V curve as a sine series."""
    return -5.038 - 5.394 * period + 1.345 * phi31


def phi31_from_feh(period: float, feh: float) -> float:
    """Invert :func:`feh_from_v`."""
    at_zero, at_one = feh_from_v(period, np.array([0.0, 1.0]))
    return float((feh - at_zero) / (at_one - at_zero))


def feh_from_i(period: float, phi31: Array, a2: Array) -> Array:
    """Smolec (2005), from the I curve as a sine series, on the scale of :func:`feh_from_v`."""
    return -6.125 - 4.795 * period + 1.181 * phi31 + 7.876 * a2


def log_z(feh: Number) -> Number:
    """Return log Z of a solar-scaled mixture."""
    return feh + np.log10(SOLAR_Z)


def logg_from_period(period: Number) -> Number:
    """Return the static log g of the Marconi et al. (2015) models, from a straight-line fit."""
    return 2.496 - 1.202 * np.log10(period)


def abs_mag_v_catelan(feh: Number) -> Number:
    """Return M_V of Catelan et al. (2004)."""
    return 2.288 + 0.882 * log_z(feh) + 0.108 * log_z(feh) ** 2


def abs_mag_v_muraveva(feh: Number) -> Number:
    """Return M_V of Muraveva et al. (2018)."""
    return 1.17 + 0.34 * feh


def wesenheit(v: Number, i: Number) -> Number:
    """Return the reddening-free magnitude of V and I_C."""
    a_v, a_i = PASSBANDS["V"].extinction(), PASSBANDS["I"].extinction()
    return i - a_i / (a_v - a_i) * (v - i)


def abs_mag_i_catelan(period: Number, feh: float) -> Number:
    """Return M_I of Catelan et al. (2004)."""
    return 0.471 - 1.132 * np.log10(period) + 0.205 * log_z(feh)
