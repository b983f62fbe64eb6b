"""The shapes in which real stars stray from the model: alone, and together.

Stars share *effects*: all of them, those of one survey, or those of one population. Each effect
moves a star's systematics linearly. A calibration learns the effects that its stars show, by name.
One that it never saw keeps its prior, whose width may be a learned scale. So a new survey's error
is the spread between the surveys that it did see.
"""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.model.calibration import Calibration
from bayes_ipbw.model.departures import PER_BAND, SHARED, in_bands, picking
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.starting_curve import BALMER_JUMP
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import ORDER
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.support.arrays import Array, Mask

SLOW_LENGTH, FAST_LENGTH = 0.15, 0.05
"""Correlation lengths in phase, chosen by the marginal likelihood of field stars' residuals."""

GRID_LENGTH = 0.02
"""The correlation length in log T_eff of the grid's errors: about one of its 250 K steps."""


_SHARED_PRIORS = {
    "mass_offset": (0.0, 0.03),  # dex: evolved models are up to 10% lighter than zero-age ones
    "teff_relation": (0.0, 0.03),  # dex, from the middle of the strip
    "vp_series": (0.0, 1.5),  # km/s: as much as one star may stray at medium weight
    "teff_offset": (0.0, 0.007),  # dex: 100 K, the spread of published temperature scales
    "bc_offset": (0.0, 0.04),  # mag: MIST minus Castelli & Kurucz
    "pulsation_offset": (0.0, 0.02),  # dex: Eq. 2 against the Marconi et al. (2015) models
    "parallax_offset": (0.0, 0.02),  # mas: Gaia's zero point, if it was not removed
}
"""Mean and standard deviation of each shared term but p before any calibration."""

SLOPE_PRIORS = {
    "teff_relation": (0.3, 0.1, 0.1, 0.1, 0.1, 0.1, 0.02),
    "mass_offset": (0.3, 0.1, 0.1, 0.1, 0.1, 0.1, 0.03),
}
"""Prior widths of each relation's slopes on ``StarModel.predictors``, in dex."""

MEAN_SLOW, MEAN_FAST = 0.02, 0.008
"""The rms of the mean departure per magnitude of amplitude, in its slow and its fast part."""

MEAN_ORDER = 8
MEAN_COLOUR = (0.015, 0.01)
"""mag: the prior widths of a constant, and of its slope on [Fe/H]."""

PASSBAND_ERR = 0.015
"""mag: what is wrong with one band's synthetic zero point, and not with its neighbours'."""

ULTRAVIOLET_FACTOR = 2.5
"""On a survey's errors and ``PASSBAND_ERR``, where the air and the Balmer jump cut a band."""

_WAVENUMBERS, _SMOOTHNESS = (0.45, 1.25, 2.3, 2.8), 0.5  # µm⁻¹

_SHAPES = len(MEAN_COLOUR) + 2 * MEAN_ORDER + 4
COLOUR_TERMS = [_SHAPES * bump + term for bump in range(len(_WAVENUMBERS) + 1) for term in (0, 1)]
"""The terms of the effect "curves" that move only the bands' means."""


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
    kernel = np.exp(-0.5 * ((log_teff[:, None] - log_teff) / GRID_LENGTH) ** 2)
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


@dataclass(frozen=True, eq=False)
class Effect:
    """``columns`` move the systematics. The prior is ``mean`` ± ``sd``, times any ``scale``.

    ``source`` names it in the error budget of a star whose calibration never saw it.
    """

    name: str
    columns: Array
    sd: Array | float = 1.0
    mean: float = 0.0
    scale: str | None = None
    source: str = "calibration"


def shared_priors(pulsator: Pulsator) -> dict[str, tuple[float, float]]:
    return {name: _SHARED_PRIORS.get(name, pulsator.p_factor) for name in SHARED}


def _smooth_in_wavelength(model: StarModel) -> Array:
    """Return (bands, 5): a grey term, and four bumps in 1/λ that vanish in the reference band."""

    def bumps(band: str) -> Array:
        away = 1 / model.forward.atmospheres.wavelength(band) - np.array(_WAVENUMBERS)
        return np.exp(-0.5 * (away / _SMOOTHNESS) ** 2)

    zero = bumps(model.star.pulsator.reference_band)
    return np.array([[1, *(bumps(band) - zero)] for band in model.forward.bands])


def common_effects(model: StarModel, calibration: Calibration) -> list[Effect]:
    """Return the effects that all stars of a class share."""
    bands = len(model.forward.bands)
    effects = [
        Effect(name, picking(name, bands).T, sd, mean)
        for name, (mean, sd) in shared_priors(model.star.pulsator).items()
    ]
    if any(name.startswith("series ") for name in calibration.effects):
        return effects + _tabulated_effects(model, calibration)
    turned = harmonics.rotation(ORDER, -model.rise)[:, 1 : harmonics.size(MEAN_ORDER)]
    width = _mean_departure_width()
    constant, typical = np.eye(PER_BAND)[0], model.star.pulsator.amplitudes[1] / 2
    means = np.outer(constant, [1, model.star.feh - model.star.pulsator.typical_feh[0]])
    growing = (model.amplitude / typical - 1) * turned[:, :4]
    shapes = np.hstack([means, model.amplitude * turned, model.amplitude * growing])
    smooth = _smooth_in_wavelength(model)
    sd = np.tile(
        [*MEAN_COLOUR, *width[1 : harmonics.size(MEAN_ORDER)], *width[1:5]], (smooth.shape[1], 1)
    )
    sd[0, 0] = 1e-4  # A grey constant is ``bc_offset``.
    effects.append(Effect("curves", in_bands(np.kron(smooth, shapes)), sd.ravel()))
    for name, widths in SLOPE_PRIORS.items():
        columns = np.outer(picking(name, bands), model.predictors)
        effects.append(Effect(f"{name} slopes", columns, np.array(widths)))
    for band, column in _by_band(model, constant).items():
        effects.append(Effect(f"passband {band}", column, PASSBAND_ERR))
    if error := model.star.pulsator.extinction_err:
        reddened = model.guess["ebv"] * constant[:, None]
        effects.append(Effect("extinction", in_bands(np.kron(smooth, reddened)), error))
    return effects


def _mean_departure_width() -> Array:
    return np.sqrt(MEAN_SLOW**2 * spectrum(SLOW_LENGTH) + MEAN_FAST**2 * spectrum(FAST_LENGTH))


def _tabulated_effects(model: StarModel, calibration: Calibration) -> list[Effect]:
    """Return the curves of a format 1 calibration, which has a whole series for each band.

    Another band takes them interpolated in wavelength, and keeps three quarters of the prior.
    """
    per_term = np.append(1, np.full(PER_BAND - 1, model.amplitude))
    bands, known = model.forward.bands, calibration.bands
    at = [model.forward.atmospheres.wavelength(band) for band in bands]
    unseen = np.array([band not in known for band in bands])
    effects = []
    for name, unit in zip(known, np.eye(len(known)), strict=True):
        between = np.interp(at, list(known.values()), unit)
        weights = np.where(unseen, between, np.array(bands) == name)[:, None]
        series = np.kron(weights, harmonics.rotation(ORDER, -model.rise) * per_term)
        effects.append(Effect(f"series {name}", in_bands(series)))
    width = 0.75 * per_term * np.append(0.02, _mean_departure_width()[1:])
    return [*effects, Effect("unseen", in_bands(np.diag(np.kron(unseen, width))))]


def survey_effects(model: StarModel, survey: str | None) -> list[Effect]:
    """Return a survey's zero points and colour terms, and the shape that it gives every band."""
    effects = [
        Effect(f"{scale} {band} of {survey}", column, scale=scale, source=source)
        for scale, source, shape in (
            ("zero_point", "zero_points", np.eye(PER_BAND)[0]),
            ("colour_term", "survey", model.smooth_teff / 0.03),
        )
        for band, column in _by_band(model, shape).items()
    ]
    slow = model.amplitude * harmonics.rotation(ORDER, -model.rise) * np.sqrt(spectrum(SLOW_LENGTH))
    grey = in_bands(np.tile(slow[:, 1:5], (len(model.forward.bands), 1)))
    return [
        *effects,
        Effect(f"survey_shape of {survey}", grey, scale="survey_shape", source="survey"),
    ]


def population_effects(model: StarModel, population: str | None) -> list[Effect]:
    """Return a population's offsets from the two relations, as its age or helium would give."""
    return [
        Effect(f"{scale} of {population}", rows.T, scale=scale, source="population")
        for scale, name in (
            ("population_mass", "mass_offset"),
            ("population_teff", "teff_relation"),
        )
        for rows in [picking(name, len(model.forward.bands))]
    ]


def _by_band(model: StarModel, series: Array) -> dict[str, Array]:
    """Return, for each band, the column that adds a series to it alone."""
    sizes = np.where(is_ultraviolet(model), ULTRAVIOLET_FACTOR, 1.0)
    columns = in_bands(np.kron(np.diag(sizes), series[:, None]))
    return {band: columns[:, [index]] for index, band in enumerate(model.forward.bands)}
