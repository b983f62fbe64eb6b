"""The shapes in which one real star strays from the model; ``scales.py`` has their sizes."""

import numpy as np

from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.starting_curve import BALMER_JUMP
from bayes_ipbw.model.systematics.layout import PER_BAND, in_bands, picking
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import ORDER
from bayes_ipbw.support.arrays import Array, Mask

SLOW_LENGTH, FAST_LENGTH = 0.15, 0.05
"""Correlation lengths in phase, chosen by the marginal likelihood of field stars' residuals."""

TABLE_LENGTH = 0.02
"""The correlation length in log T_eff of the table's errors: about one of its 250 K steps."""


def spectrum(length: float) -> Array:
    """Return each coefficient's variance in a periodic Gaussian process of unit rms and mean 0."""
    power = harmonics.gaussian_window(ORDER, length)
    power[0] = 0
    return 2 * power / power.sum()


def is_ultraviolet(model: StarModel) -> Mask:
    grid = model.forward.atmospheres
    return np.array([grid.wavelength(band) < BALMER_JUMP for band in model.forward.bands])


def _against_temperature(curve: Array, swing: Array) -> Array:
    """Return the root of a unit Gaussian process in log T_eff, less its mean and slope."""
    log_teff = harmonics.evaluate(curve, harmonics.PHASES)
    kernel = np.exp(-0.5 * ((log_teff[:, None] - log_teff) / TABLE_LENGTH) ** 2)
    to_series = harmonics.projector(len(log_teff), ORDER)
    to_series[:, 0] = 0
    to_series -= np.outer(to_series @ swing, swing) / (swing @ swing)
    power, axes = np.linalg.eigh(to_series.T @ kernel @ to_series)
    return axes * np.sqrt(np.maximum(power, 0))


def unit_roots(model: StarModel) -> dict[str, Array]:
    """Return F for each of a star's own scales: at size 1, it adds F Fᵀ to the systematics."""
    curve, bands = model.smooth_teff, model.forward.bands
    swing = np.append(0, curve[1:]) * np.sqrt(2) / np.linalg.norm(curve[1:])
    slow, fast = (np.diag(np.sqrt(spectrum(length))) for length in (SLOW_LENGTH, FAST_LENGTH))
    own, grey, constant = np.eye(len(bands)), np.ones((len(bands), 1)), np.eye(PER_BAND, 1)
    blue, curves = np.diag(is_ultraviolet(model) * 1.0), model.star.curves
    scatter = np.diag([curves[band].scatter if band in curves else 0.0 for band in bands])
    in_series = {
        "slow": (own, slow),
        "fast": (own, fast),
        "grey": (grey, slow),
        "shock": (grey, fast),
        "stretch": (own, swing[:, None]),
        "table": (own, _against_temperature(curve, swing)),
        "ultraviolet": (blue, np.hypot(slow, fast) / np.sqrt(2)),
        "nights": (scatter, slow),
        "blending": (scatter, constant),
        "mean": (own, constant),
        "ultraviolet_mean": (blue, constant),
    }
    mass, teff = (picking(name, len(bands)).T for name in ("mass_offset", "teff_relation"))
    return {name: in_bands(np.kron(*pair)) for name, pair in in_series.items()} | {
        "mass": mass,
        "temperature": teff,
        "horizontal": teff + model.star.pulsator.mass_across_strip * mass,
    }
