"""From the diameter of a uniform disc to that of a star, with I(μ) / I(1) = 1 − u (1 − μ)."""

import numpy as np

from bayes_ipbw.support.arrays import Array

ERROR = 0.5
"""The share of the correction that is taken for its error: no star is grey, flat and static."""

_SECOND_RADIATION_CONSTANT = 14_387.77  # µm K


def coefficient(wavelength: Array, teff: float) -> Array:
    """Return u at wavelengths in µm, for a grey atmosphere at ``teff`` in K.

    In Eddington's approximation T⁴ = ¾ T_eff⁴ (τ + ⅔), so d ln T / dτ is 3/16 at τ = ⅔. The Planck
    function is taken as linear in τ about there, and I(μ) is its value at τ = μ.
    """
    x = _SECOND_RADIATION_CONSTANT / (wavelength * teff)
    gradient = 3 / 16 * x / -np.expm1(-x)
    return np.minimum(gradient / (1 + gradient / 3), 1)


def diameter_ratio(u: Array) -> Array:
    """Return θ_LD / θ_UD, at which both have one second moment, as short baselines see them."""
    return np.sqrt((1 - u / 3) / (1 - 7 * u / 15))
