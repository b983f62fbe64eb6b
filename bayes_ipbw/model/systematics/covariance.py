"""The Gaussian departures of a real star from the forward model, source by source."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_ipbw.model.settings import WEIGHTS, Settings
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.systematics import effects
from bayes_ipbw.model.systematics.calibration import Calibration
from bayes_ipbw.model.systematics.layout import (
    PER_BAND,
    SAMPLED,
    picking,
    shared_slice,
    vector_size,
)
from bayes_ipbw.model.systematics.scales import PAPER_SCALES, SOURCES, DiscrepancyScales
from bayes_ipbw.model.systematics.scatter import unit_roots
from bayes_ipbw.sampling.space import CorrelatedPrior
from bayes_ipbw.support.arrays import Array, gaussian_draws
from bayes_ipbw.support.messages import Notice

WIDEST = 3.0
_JITTER = 1e-4  # keeps a shared term that has no star-to-star scatter from being singular


@dataclass(frozen=True, eq=False)
class Systematics:
    """Their mean, and their covariance by source, laid out as in ``layout.py``."""

    bands: int
    mean: Array
    sources: dict[str, Array]
    scales: DiscrepancyScales
    notices: tuple[Notice, ...] = ()

    def scaled(self, factor: float) -> "Systematics":
        """Return them with the discrepancy of the atmospheres multiplied by ``factor``."""
        sources = self.sources | {"atmospheres": factor**2 * self.sources["atmospheres"]}
        terms = {term: factor * getattr(self.scales, term) for term in SOURCES["atmospheres"]}
        return replace(self, sources=sources, scales=replace(self.scales, **terms))

    def series(self, vector: Array) -> Array:
        """Return the (bands, coefficients) part of a vector in this layout."""
        return vector[: self.bands * PER_BAND].reshape(self.bands, PER_BAND)

    def draw(self, rng: np.random.Generator, count: int | None = None) -> Array:
        """Return the departures of one star, or of ``count`` stars."""
        covariance = np.sum(list(self.sources.values()), axis=0)
        drawn = self.mean + gaussian_draws(covariance, count or 1, rng)
        return drawn if count else drawn[0]

    def marginal(self, name: str) -> CorrelatedPrior:
        span = shared_slice(name, self.bands)
        variance = np.sum([np.diag(source)[span] for source in self.sources.values()], axis=0)
        return CorrelatedPrior(self.mean[span], np.sqrt(variance))

    def shared(self) -> dict[str, CorrelatedPrior]:
        """Return the marginals of the parameters whose prior comes from the calibration."""
        return {name: self.marginal(name) for name in SAMPLED if "calibration" in self.sources}


def build_systematics(model: StarModel, settings: Settings) -> Systematics:
    """Collect the star's own scatter and, under the calibrated model, what it shares."""
    pulsator, bands = model.star.pulsator, len(model.forward.bands)
    calibration = settings.calibration_for(pulsator)
    scales = PAPER_SCALES if calibration is None else calibration.scales
    widening, notices = _widening(model, settings, calibration) if calibration else (1.0, [])
    scales = replace(
        scales,
        mass=(scales.mass or pulsator.mass_relation.scatter) * widening,
        temperature=scales.temperature * widening,
        zero_point=settings.width("zero_point", scales.zero_point),
    )
    sources: dict[str, Array] = {}

    def add(source: str, root: Array) -> None:
        if root.any():
            sources[source] = sources.get(source, 0) + root @ root.T

    roots = unit_roots(model)
    for source, names in SOURCES.items():
        add(source, np.hstack([getattr(scales, name) * roots[name] for name in names]))
    offsets = [0.0] * len(model.star.curves) + [s.offset_err for s in model.star.sparse.values()]
    add("crowding", roots["mean"] * offsets)
    shared = effects.survey_effects(model, None) + effects.population_effects(model, None)
    mean, learned = np.zeros(vector_size(bands)), calibration.spans if calibration else {}
    if calibration:
        shared += effects.common_effects(model, calibration)
        loading = np.zeros((len(mean), len(calibration.mean)))
        for effect in shared:
            if effect.name in learned:
                loading[:, learned[effect.name]] = effect.columns
        mean = loading @ calibration.mean
        add("calibration", widening * loading @ calibration.root)
        add("template", template_root(model, settings))
        if f"{next(iter(effects.SLOPE_PRIORS))} slopes" in learned:
            slopes = [
                np.outer(picking(name, bands), calibration.term(f"{name} slopes")[0])
                for name in effects.SLOPE_PRIORS
            ]
            add("predictors", np.sum(slopes, axis=0) @ model.predictor_root.T)
        notices += _doubts(model, settings, calibration)
    for effect in shared:
        if effect.name not in learned:
            size = getattr(scales, effect.scale) if effect.scale else 1.0
            mean = mean + effect.mean * effect.columns.sum(axis=1)
            add(effect.source, effect.columns * effect.sd * size)
    systematics = Systematics(bands, mean, sources, scales, tuple(notices))
    if settings.discrepancy is None:
        return systematics.scaled(widening)
    return systematics.scaled(settings.discrepancy / scales.discrepancy)


def template_root(model: StarModel, settings: Settings) -> Array:
    """Return the root of the star-to-star covariance of the terms that are also sampled."""
    bands, chosen = len(model.forward.bands), settings.vp_width != WEIGHTS["medium"]
    own = model.velocity.shape_covariance
    shape = settings.vp_width * np.eye(4) if own is None or chosen else np.linalg.cholesky(own)
    jitter = [_JITTER * picking(name, bands).T for name in SAMPLED]
    return np.hstack([picking("vp_series", bands).T @ shape, *jitter])


def _doubts(model: StarModel, settings: Settings, calibration: Calibration) -> list[Notice]:
    notices = []
    if unseen := [band for band in model.star.bands if band not in calibration.bands]:
        message = (
            f"The calibration never saw {', '.join(unseen)}. Its correction is carried over from "
            "bands of like wavelength, with a wider error."
        )
        notices.append(Notice("uncalibrated-band", message))
    if settings.calibration and settings.calibration is not calibration:
        message = (
            f"The calibration that was given is for the class {settings.calibration.type}, so the "
            f"shipped one for {calibration.type} is used."
        )
        notices.append(Notice("other-calibration", message))
    if calibration.teacher(model.star.name, model.signature):
        message = (
            "This star taught the calibration, so the result is not independent of any distance "
            "that was known of it. `validate` fits it with a calibration that has not seen it."
        )
        notices.append(Notice("calibrator", message))
    return notices


def _widening(
    model: StarModel, settings: Settings, calibration: Calibration
) -> tuple[float, list[Notice]]:
    """Return the factor on the errors of a star that the calibration does not cover.

    It grows by 1 for each half of the calibrated range by which the star lies outside it. In a
    class that spans decades of period, that range is in the logarithm.
    """
    here = {
        "period": model.star.period,
        "amplitude": model.amplitude,
        "feh": model.star.feh,
    }
    factor, reasons = 1.0, []
    for name, (low, high) in calibration.ranges.items():
        ends = np.array([low, here[name], high])
        if name == "period" and model.star.pulsator.trends:
            ends = np.log(ends)
        if (beyond := -float(np.diff(ends).min())) > 1e-3:
            factor += 2 * beyond / max(float(ends[2] - ends[0]), 1e-3)
            reasons.append(f"{name} {here[name]:.2f} is outside {low:.2f} to {high:.2f}")
    for name, value in atmosphere_choices(settings).items():
        if calibration.atmospheres.get(name, value) != value:
            factor += 0.1
            reasons.append(f"it was made with {name} {calibration.atmospheres[name]}")
    if (model.velocity is model.learned) != (calibration.template == "learned"):
        reasons.append("it was made with another velocity template")
        factor += 0.1
    factor = min(factor, WIDEST)
    message = (
        f"The calibration does not cover this fit: {'; '.join(reasons)}. Its errors are widened "
        f"{factor:.2f} times."
    )
    return factor, [Notice("outside-calibration", message)] if reasons else []


def atmosphere_choices(settings: Settings) -> dict[str, str | float]:
    """Return the settings that a calibration holds for."""
    return {"grid": settings.grid.name, "alpha": settings.alpha}
