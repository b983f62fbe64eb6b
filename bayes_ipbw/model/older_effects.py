"""What the effects of calibrations in formats 1 and 2 do to a star's curves."""

import numpy as np

from bayes_ipbw.model import shapes
from bayes_ipbw.model.calibration import Calibration
from bayes_ipbw.model.departures import PER_BAND, Effect, in_bands
from bayes_ipbw.model.shapes import CONSTANT, FAST_LENGTH, SLOW_LENGTH, spectrum
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import ORDER


def format_1(model: StarModel, calibration: Calibration) -> list[Effect]:
    """Return a whole series for each band.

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
    prior = np.sqrt(0.02**2 * (CONSTANT + spectrum(SLOW_LENGTH)) + 0.008**2 * spectrum(FAST_LENGTH))
    return [*effects, Effect("unseen", in_bands(np.diag(np.kron(unseen, 0.75 * per_term * prior))))]


def format_2(model: StarModel) -> list[Effect]:
    """Return the means and eight harmonics, smooth in wavelength, and a survey's grey shape."""
    pulsator, waves = model.star.pulsator, model.amplitude * shapes.waves(model, 8)
    means = np.outer(CONSTANT, [1, model.star.feh - pulsator.typical_feh[0]])
    growing = (2 * model.amplitude / pulsator.amplitudes[1] - 1) * waves[:, :4]
    curves = np.kron(shapes.smooth_in_wavelength(model), np.hstack([means, waves, growing]))
    grey = np.tile(waves[:, :4] * spectrum(SLOW_LENGTH)[1:5] ** 0.5, (len(model.forward.bands), 1))
    return [
        Effect("curves", in_bands(curves)),
        Effect("survey_shape of any", in_bands(grey), scale="survey_shape", source="survey"),
    ]
