"""Numbers that are near 0 for a sound fit, and that faults in the data move."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.model.amplitudes import curve_features
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.priors import MassPrior, TemperaturePrior
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.systematics.layout import PER_BAND, picking, vector_size
from bayes_ipbw.physics import harmonics
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.support.arrays import Array

MINIMUM_LIGHT = np.linspace(0.5, 0.8, 7)
"""Phases from maximum light at which stars of one class are most alike in colour."""

_RED_SLOPE = 1.0  # a red neighbour's flux over the star's falls by e for each µm⁻¹
_DEX_PER_EBV = 0.3


@dataclass(frozen=True, eq=False)
class Signs:
    """What one fit shows, before it is held against other stars.

    Attributes
    ----------
    scores
        By how many σ the fit asks for each change that it is not allowed.
    features
        The reference curve's ``learned_velocity.features``, then draws of them.
    minimum
        log T_eff from the dereddened colour at minimum light, and the error that the reddening
        gives it; None if the colour says nothing.
    """

    scores: dict[str, float]
    features: Array | None
    minimum: tuple[float, float] | None


class Contrasts:
    """The residuals that no parameter can absorb, and what a systematic would do to them."""

    def __init__(self, posterior: LogPosterior, optimum: Optimum) -> None:
        contrasts, likelihood = optimum.contrasts(), posterior.likelihood
        self._left = contrasts @ optimum.residuals
        self._seen = contrasts[:, : len(likelihood.whiten)] @ likelihood.whiten @ likelihood.loading
        self._bands = posterior.model.star.bands

    def fitted(self, vector: Array) -> tuple[float, float]:
        """Return the multiple of a systematic that fits best, and its error."""
        effect = self._seen @ vector
        error = 1 / max(float(np.linalg.norm(effect)), 1e-9)
        return float(effect @ self._left) * error**2, error

    def score(self, vector: Array) -> float:
        size, error = self.fitted(vector)
        return size / error

    def in_bands(self, series: dict[str, Array]) -> Array:
        """Return the systematic that adds a series to each of some bands."""
        vector = np.zeros(vector_size(len(self._bands)))
        for band, own in series.items():
            start, kept = self._bands.index(band) * PER_BAND, own[:PER_BAND]
            vector[start : start + len(kept)] = kept
        return vector


def _added_light(model: StarModel, slope: float) -> dict[str, Array]:
    """Return what a neighbour of unit flux does to each band, to first order."""
    star, wavelength = model.star, model.forward.atmospheres.wavelength
    series = {band: np.array([-1.0]) for band in star.sparse}
    for band, curve in star.curves.items():
        flux = 10 ** (-0.4 * curve(harmonics.PHASES))
        series[band] = harmonics.project(-flux.mean() / flux, harmonics.ORDER)
    zero = 1 / wavelength(star.pulsator.reference_band)
    return {b: own * np.exp(slope * (zero - 1 / wavelength(b))) for b, own in series.items()}


def _scores(posterior: LogPosterior, optimum: Optimum) -> dict[str, float]:
    model, contrasts = posterior.model, Contrasts(posterior, optimum)
    scores = {}
    for sign, prior, row in (
        ("temperature", TemperaturePrior, "teff_relation"),
        ("mass", MassPrior, "mass_offset"),
    ):
        if (term := posterior.likelihood.terms.get(prior.name)) and term.loading is not None:
            scores[sign] = contrasts.score(picking(row, len(model.star.bands))[0])
    if posterior.nodes is None and len(model.star.curves) > 1:
        for sign, slope in (("grey_light", 0.0), ("red_light", _RED_SLOPE)):
            scores[sign] = contrasts.score(contrasts.in_bands(_added_light(model, slope)))
        stretches = (
            contrasts.score(contrasts.in_bands({band: np.append(0, curve.coefficients[1:])}))
            for band, curve in model.star.curves.items()
        )
        scores["amplitude_ratio"] = max(map(abs, stretches))
    return scores


def read_signs(posterior: LogPosterior, optimum: Optimum) -> Signs:
    """Return the signs. The scores mean something only under a calibration."""
    model, star, settings = posterior.model, posterior.model.star, posterior.settings
    minimum = None
    loose = settings.free_colours or settings.blend or "ebv" in settings.priors
    if star.ebv is not None and not loose:
        log_teff = harmonics.evaluate(model.forward.start, star.maximum_phase + MINIMUM_LIGHT)
        minimum = float(log_teff.mean()), _DEX_PER_EBV * (star.ebv_err or 0.0)
    scores = {} if settings.model == "paper" else _scores(posterior, optimum)
    return Signs(
        scores, None if posterior.nodes or settings.blend else curve_features(model), minimum
    )
