"""Whether a fitted star is like the clean stars of its class.

A fit gives residual statistics, which are near 0 if it is sound and which faults in the data move.
The limits of a class, learned from its clean stars, say how large each may be.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_ipbw.model.amplitudes import (
    AmplitudeRelation,
    curve_features,
    shipped_relation,
    stored_limits,
)
from bayes_ipbw.model.departures import PER_BAND, picking, vector_size
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.terms.relations import MassPrior, TemperaturePrior
from bayes_ipbw.physics import harmonics
from bayes_ipbw.pulsators import DEFAULT, Pulsator
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import CAUTION, NOTE, SEVERE, Notice, warn

MINIMUM_LIGHT = np.linspace(0.5, 0.8, 7)
"""Phases from maximum light at which stars of one class are most alike in colour."""

MINIMUM_SCATTER = 0.006
"""The least scatter of log T_eff at minimum light."""

BLEND_STATISTICS = ("amplitude", "temperature", "mass", "grey_light", "red_light")
"""The statistics that are weighed together to find a blend, since none shows it alone."""

_RED_SLOPE = 1.0  # a red neighbour's flux over the star's falls by e for each µm⁻¹
_DEX_PER_EBV = 0.3


class Contrasts:
    """The residuals that no parameter can absorb, and what a systematic would do to them."""

    def __init__(self, posterior: LogPosterior, optimum: Optimum) -> None:
        likelihood = posterior.likelihood
        self._left, across = optimum.contrasts(len(likelihood.whiten))
        self._seen = across @ likelihood.whiten @ likelihood.loading
        self._bands = posterior.model.star.bands

    def fitted(self, vector: Array) -> tuple[float, float]:
        """Return the multiple of a systematic that fits best, and its error."""
        effect = self._seen @ vector
        error = 1 / max(float(np.linalg.norm(effect)), 1e-9)
        return float(effect @ self._left) * error**2, error

    def score(self, vector: Array) -> float:
        """Return by how many σ the residuals ask for a systematic."""
        size, error = self.fitted(vector)
        return size / error

    def in_bands(self, series: dict[str, Array]) -> Array:
        """Return the systematic that adds a series to each of some bands."""
        vector = np.zeros(vector_size(len(self._bands)))
        for band, own in series.items():
            start, kept = self._bands.index(band) * PER_BAND, own[:PER_BAND]
            vector[start : start + len(kept)] = kept
        return vector


@dataclass(frozen=True, eq=False)
class FitStatistics:
    """What one fit shows, before it is held against other stars.

    Attributes
    ----------
    scores
        By how many σ the fit asks for each change that it is not allowed.
    features
        The reference curve's ``templates.features``, then draws of them.
    minimum
        log T_eff from the dereddened colour at minimum light, and the error that the reddening
        gives it; None if the colour says nothing.
    calibrated
        Whether the model has a calibration, without which there are no scores.
    reference_mag
        The mean magnitude in the reference band.
    """

    scores: dict[str, float]
    features: Array | None
    minimum: tuple[float, float] | None
    calibrated: bool
    reference_mag: float


def fit_statistics(posterior: LogPosterior, optimum: Optimum) -> FitStatistics:
    """Return the statistics of a fit at its optimum."""
    model, star, settings = posterior.model, posterior.model.star, posterior.settings
    minimum = None
    loose = settings.free_colours or settings.blend or "ebv" in settings.priors
    if star.ebv is not None and not loose:
        log_teff = harmonics.evaluate(model.forward.start, star.maximum_phase + MINIMUM_LIGHT)
        minimum = float(log_teff.mean()), _DEX_PER_EBV * (star.ebv_err or 0.0)
    calibrated = settings.model != "paper"
    return FitStatistics(
        scores=_scores(posterior, optimum) if calibrated else {},
        features=None if posterior.nodes or settings.blend else curve_features(model),
        minimum=minimum,
        calibrated=calibrated,
        reference_mag=float(star.curves[star.reference_band].coefficients[0]),
    )


def _scores(posterior: LogPosterior, optimum: Optimum) -> dict[str, float]:
    model, contrasts = posterior.model, Contrasts(posterior, optimum)
    scores = {}
    for name, prior, row in (
        ("temperature", TemperaturePrior, "teff_relation"),
        ("mass", MassPrior, "mass_offset"),
    ):
        if (term := posterior.likelihood.terms.get(prior.name)) and term.loading is not None:
            scores[name] = contrasts.score(picking(row, len(model.star.bands))[0])
    if posterior.nodes is None and len(model.star.curves) > 1:
        for name, slope in (("grey_light", 0.0), ("red_light", _RED_SLOPE)):
            scores[name] = contrasts.score(contrasts.in_bands(_added_light(model, slope)))
        amplitude_errors = (
            contrasts.score(contrasts.in_bands({band: np.append(0, curve.coefficients[1:])}))
            for band, curve in model.star.curves.items()
        )
        scores["amplitude_ratio"] = max(map(abs, amplitude_errors))
    return scores


def _added_light(model: StarModel, slope: float) -> dict[str, Array]:
    """Return what a neighbour of unit flux does to each band, to first order."""
    star, wavelength = model.star, model.forward.atmospheres.wavelength
    series = {band: np.array([-1.0]) for band in star.sparse}
    for band, curve in star.curves.items():
        flux = 10 ** (-0.4 * curve(harmonics.PHASES))
        series[band] = harmonics.project(-flux.mean() / flux, harmonics.ORDER)
    zero = 1 / wavelength(star.pulsator.reference_band)
    return {b: own * np.exp(slope * (zero - 1 / wavelength(b))) for b, own in series.items()}


@dataclass(frozen=True)
class Limits:
    """What the clean stars of a class are like, and how far from that one may be.

    They are learned by ``python -m bayes_ipbw.benchmarks verdicts --learn``.

    Attributes
    ----------
    minimum
        The usual log T_eff at minimum light.
    centre, covariance, blends
        Of the ``BLEND_STATISTICS`` in clean stars; and how each kind of blend moves them.
    bounds
        For each statistic, the values above which it is a caution, and perhaps severe.
    """

    stars: int
    amplitude: AmplitudeRelation | None
    minimum: float | None
    centre: list[float]
    covariance: list[list[float]]
    blends: dict[str, list[float]]
    bounds: dict[str, list[float]]

    def signed(self, fit: FitStatistics) -> dict[str, float]:
        """Return every statistic that the fit has, in σ."""
        found = dict(fit.scores)
        if self.amplitude and fit.features is not None:
            excess, error = self.amplitude.excess(fit.features)
            found["amplitude"] = excess / error
        if self.minimum and fit.minimum:
            log_teff, error = fit.minimum
            found["minimum"] = (log_teff - self.minimum) / float(np.hypot(error, MINIMUM_SCATTER))
        return found

    def statistics(self, fit: FitStatistics) -> dict[str, float]:
        """Return the numbers that ``bounds`` judge. A blend's is Fisher's discriminant."""
        signed = self.signed(fit)
        found = {name: abs(value) for name, value in signed.items() if "_light" not in name}
        if "amplitude" in signed:
            present = [index for index, name in enumerate(BLEND_STATISTICS) if name in signed]
            away = [signed[BLEND_STATISTICS[index]] - self.centre[index] for index in present]
            covariance = np.array(self.covariance)[np.ix_(present, present)]
            shifts = np.array(list(self.blends.values()))[:, present]
            weights = np.linalg.solve(covariance, shifts.T).T
            found["blend"] = float(max(weights @ away / np.sqrt((weights * shifts).sum(axis=1))))
        return found

    def severities(self, fit: FitStatistics) -> dict[str, str]:
        """Return how grave each statistic is: a note if clean stars often show as much."""
        return {
            name: (NOTE, CAUTION, SEVERE)[int(np.searchsorted(self.bounds[name], value))]
            for name, value in self.statistics(fit).items()
        }


def shipped_limits(pulsator: Pulsator) -> Limits:
    """Return the limits of a class. One that has none borrows those that are in σ of any fit."""
    fields: dict[str, Any] = stored_limits(pulsator) or stored_limits(DEFAULT) or {}
    fields = fields | {"amplitude": shipped_relation(pulsator)}
    limits = Limits(**fields)
    return limits if limits.amplitude else replace(limits, minimum=None)


def check_likeness(fit: FitStatistics, limits: Limits) -> list[Notice]:
    """Warn of each statistic that is beyond the limits."""
    signed, severities = limits.signed(fit), limits.severities(fit)
    beyond = {name: grade == SEVERE for name, grade in severities.items() if grade != NOTE}
    notices = []
    if "temperature" in beyond:
        sigma = signed["temperature"]
        star, distance = ("hot", "long") if sigma > 0 else ("cool", "short")
        finding = (
            f"The colours make the star {abs(sigma):.1f} sigma too {star} for its period and light "
            f"curve, so the distance is likely too {distance}."
        )
        notices.append(warn("unusual-temperature", finding, severe=beyond["temperature"]))
    if "minimum" in beyond:
        sigma = signed["minimum"]
        colour = "blue" if sigma > 0 else "red"
        finding = f"At minimum light the star is {abs(sigma):.1f} sigma too {colour} for its class."
        notices.append(warn("minimum-colour", finding, severe=beyond["minimum"]))
    if "amplitude" in beyond and limits.amplitude and fit.features is not None:
        ratio = np.exp(limits.amplitude.excess(fit.features)[0])
        finding = (
            f"The amplitude is {ratio:.2f} times what the period and the curve's shape call for."
        )
        notices.append(warn("amplitude-shape", finding, severe=beyond["amplitude"]))
    if "amplitude_ratio" in beyond:
        sigma = signed["amplitude_ratio"]
        finding = f"The bands' amplitudes are {sigma:.1f} sigma from their usual ratios."
        notices.append(warn("amplitude-ratio", finding, severe=beyond["amplitude_ratio"]))
    if "blend" in beyond:
        sigma = limits.statistics(fit)["blend"]
        finding = (
            f"The amplitudes, shape and colours look like those of a blend ({sigma:.1f} sigma), "
            "which makes the distance too short."
        )
        notices.append(warn("blend-suspected", finding, severe=beyond["blend"]))
    return notices
