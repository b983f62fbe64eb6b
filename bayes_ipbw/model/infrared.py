"""The further errors of JHK on an older system: zero points, and the phase of other years."""

from dataclasses import replace

import numpy as np

from bayes_ipbw.io.photometry.infrared import CODE, ZERO_POINT_ERR
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.likelihood import phase_error
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.systematics.covariance import Systematics
from bayes_ipbw.model.systematics.layout import PER_BAND
from bayes_ipbw.physics import harmonics
from bayes_ipbw.support.arrays import Array


def _slip(star: Star, band: str) -> Array:
    """Return the series by which a curve may be off, if it is of other years than the optical."""
    if band not in star.curves or star.points is None or star.ephemeris is None:
        return np.zeros(PER_BAND)
    points = star.points.photometry
    optical = np.array([name not in ZERO_POINT_ERR for name in points.bands])[points.band]
    if not optical.any():
        return np.zeros(PER_BAND)
    error, gap = phase_error(points.time[points.in_band(band)], points.time[optical])
    slope = harmonics.derivative(harmonics.resize(star.curves[band].coefficients, harmonics.ORDER))
    return error * (gap > 0) * slope


def with_infrared_errors(systematics: Systematics, model: StarModel) -> Systematics:
    """Add both errors, if the star has such photometry."""
    if all(notice.code != CODE for notice in model.star.notices):
        return systematics
    zero, slip = np.zeros((2, len(systematics.mean)))
    for index, band in enumerate(model.star.bands):
        if band in ZERO_POINT_ERR:
            systematics.series(zero)[index, 0] = ZERO_POINT_ERR[band]
            systematics.series(slip)[index] = _slip(model.star, band)
    added = {
        "zero_points": systematics.sources.get("zero_points", 0) + np.diag(zero**2),
        "ephemeris": np.outer(slip, slip),
    }
    return replace(systematics, sources=systematics.sources | added)
