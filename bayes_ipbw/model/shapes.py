"""The shapes, in phase and in wavelength, of which departures from the model are made.

A shape in phase is a Fourier series, and several stand side by side as columns.
"""

import numpy as np

from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.starting_curve import BALMER_JUMP
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import ORDER, PHASES
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.support.arrays import Array, Mask

SLOW_LENGTH, FAST_LENGTH = 0.15, 0.05
"""Correlation lengths in phase, chosen by the marginal likelihood of field stars' residuals."""

GRID_LENGTH = 0.02
"""The correlation length in log T_eff of the grid's errors: about one of its 250 K steps."""

SHOCK_PHASE, SHOCK_WIDTH = -0.03, 0.09
"""Where the atmosphere is furthest from static, counted from the middle of the rising branch."""

_WAVENUMBERS, _SMOOTHNESS = (0.45, 1.25, 2.3, 2.8), 0.5  # µm⁻¹
_TO_SERIES = harmonics.projector(len(PHASES), ORDER)
_WAVES = harmonics.basis(PHASES, ORDER)

CONSTANT = np.eye(harmonics.size(ORDER))[0]


def spectrum(length: float) -> Array:
    """Return each coefficient's variance in a periodic Gaussian process of unit rms and mean 0."""
    power = harmonics.gaussian_window(ORDER, length)
    power[0] = 0
    return 2 * power / power.sum()


def swing(curve: Array) -> Array:
    """Return the series of a curve on ``PHASES``, less its mean."""
    return (curve - curve.mean()) @ _TO_SERIES


def waves(model: StarModel, order: int) -> Array:
    """Return the first harmonics, phased from the rising branch."""
    return harmonics.rotation(ORDER, -model.rise)[:, 1 : harmonics.size(order)]


def swelling(model: StarModel) -> Array:
    """Return what the change of radius adds to every band, in mag, in a typical such star."""
    return swing(-5 * model.rough_cycle.pulsation.log_radius[0])


def heating(model: StarModel, power: int = 1) -> Array:
    """Return a power of the rest of the reference curve, in mag, which follows the temperature."""
    return swing((_WAVES[:, 1:] @ (model.light - swelling(model))[1:]) ** power)


def gravity(model: StarModel) -> Array:
    """Return the change of log g, the acceleration included."""
    return swing(model.rough_cycle.pulsation.logg[0])


def _root(covariance: Array) -> tuple[Array, Array]:
    """Return the variances and the axes of a covariance, the largest first."""
    variances, axes = np.linalg.eigh(covariance)
    return np.maximum(variances[::-1], 0), axes[:, ::-1]


def _shock_modes() -> Array:
    away = (PHASES - SHOCK_PHASE + 0.5) % 1 - 0.5
    local = (
        np.exp(-0.5 * (away / SHOCK_WIDTH) ** 2)[:, None] * _WAVES * spectrum(FAST_LENGTH) ** 0.5
    )
    series = np.transpose([swing(curve) for curve in local.T])
    variances, axes = _root(series @ series.T)
    axes = axes * np.sign(np.arange(len(axes)) ** 0.5 @ axes)  # the same on any processor
    return (axes * np.sqrt(2 * variances / variances.sum()))[:, :5]


_SHOCK_MODES = _shock_modes()


def shock(model: StarModel) -> Array:
    """Return the root of a Gaussian process of unit rms that is confined to the rising branch."""
    return harmonics.rotation(ORDER, -model.rise) @ _SHOCK_MODES


def confined_to(window: Mask) -> Array:
    """Return the orthonormal series that lie mostly within some of the ``PHASES``."""
    unit = _WAVES / np.linalg.norm(_WAVES, axis=0)
    shares, axes = _root(unit[window].T @ unit[window])
    return (axes / np.linalg.norm(_WAVES, axis=0)[:, None] * len(PHASES) ** 0.5)[:, shares > 0.1]


def against_temperature(curve: Array, slope: Array) -> Array:
    """Return the root of a unit Gaussian process in log T_eff, less its mean and ``slope``."""
    log_teff = _WAVES @ curve
    kernel = np.exp(-0.5 * ((log_teff[:, None] - log_teff) / GRID_LENGTH) ** 2)
    to_series = _TO_SERIES * (1 - CONSTANT)
    to_series -= np.outer(to_series @ slope, slope) / (slope @ slope)
    variances, axes = _root(to_series.T @ kernel @ to_series)
    return axes * np.sqrt(variances)


def is_ultraviolet(model: StarModel) -> Mask:
    grid = model.forward.atmospheres
    return np.array([grid.wavelength(band) < BALMER_JUMP for band in model.forward.bands])


def _wavenumbers(model: StarModel, *bands: str) -> Array:
    return 1 / np.array([model.forward.atmospheres.wavelength(band) for band in bands])


def _bumps(wavenumbers: Array) -> Array:
    return np.exp(-0.5 * ((wavenumbers[:, None] - _WAVENUMBERS) / _SMOOTHNESS) ** 2)


def smooth_in_wavelength(model: StarModel) -> Array:
    """Return (bands, 5): a grey term, and four bumps in 1/λ that vanish in the reference band."""
    bumps = _bumps(_wavenumbers(model, *model.forward.bands))
    zero = _bumps(_wavenumbers(model, model.star.pulsator.reference_band))
    return np.column_stack([np.ones(len(bumps)), bumps - zero])


def off_the_scale(model: StarModel) -> Array:
    """Return (bands, 4): the same bumps, less the straight lines that make them 0 in V and Ks.

    A straight line in 1/λ is nearly a change of temperature and of radius. So V and Ks define
    those two, as they do in the classical method, and every other band is corrected to agree.
    """
    ends = 1 / np.array([PASSBANDS["V"].wavelength, PASSBANDS["Ks"].wavelength])
    at, (visual, infrared) = _wavenumbers(model, *model.forward.bands), _bumps(ends)
    return _bumps(at) - visual - np.outer((at - ends[0]) / np.diff(ends), infrared - visual)
