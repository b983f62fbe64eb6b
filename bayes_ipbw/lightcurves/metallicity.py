"""What a light curve's shape tells of [Fe/H]."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.lightcurves.quality import may_be_modulated
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.physics.passbands import PASSBANDS, nearest_band
from bayes_ipbw.pulsators.pulsator import MetallicityRelation
from bayes_ipbw.support.messages import Notice, warn

EXTRA_SCATTER = 0.35
"""dex, added in quadrature for a modulated star, or a band that only resembles a relation's."""


@dataclass(frozen=True)
class Metallicity:
    """An estimate of [Fe/H], and where it comes from."""

    value: float
    error: float
    origin: str


def photometric_metallicity(star: Star) -> tuple[Metallicity, list[Notice]]:
    """Estimate [Fe/H] from the relation that gives it best."""
    pulsator = star.pulsator
    estimates = [e for relation in pulsator.metallicity_relations if (e := _apply(relation, star))]
    if not estimates:
        guess = Metallicity(*pulsator.typical_feh, f"the spread of Galactic {pulsator.name} stars")
        bands = " or ".join(relation.band for relation in pulsator.metallicity_relations)
        cause = (
            f"No band is near {bands}" if bands else f"The curve of {pulsator.a_star} says little"
        )
        finding = f"{cause}, so [Fe/H] is a guess of {guess.value} ± {guess.error}."
        return guess, [warn("feh-unknown", finding)]

    best = min(estimates, key=lambda estimate: estimate.error)
    modulated = may_be_modulated(star)
    error = float(np.hypot(best.error, EXTRA_SCATTER * modulated))
    value = float(np.clip(best.value, *pulsator.plausible_feh))
    finding = (
        f"[Fe/H] = {value:.2f} ± {error:.2f} comes from {best.origin}, on the high-dispersion "
        f"scale of {pulsator.metallicity_relations[0].source}."
    )
    notices = [warn("feh-photometric", finding)]
    if modulated:
        finding = "The shape of a modulated curve misleads on [Fe/H], so its error is widened."
        notices.append(warn("feh-modulated", finding))
    if value != best.value:
        finding = (
            f"The curve's shape gives [Fe/H] = {best.value:.1f}, which {pulsator.name} stars do "
            f"not have. {value} is used."
        )
        notices.append(warn("feh-implausible", finding))
    return Metallicity(value, error, best.origin), notices


def _apply(relation: MetallicityRelation, star: Star) -> Metallicity | None:
    band = nearest_band(tuple(star.curves), relation.band)
    curve = star.curves[band]
    known = band in PASSBANDS and curve.order >= 3
    if not known or abs(PASSBANDS[band].wavelength - PASSBANDS[relation.band].wavelength) > 0.11:
        return None
    values = relation.feh(np.vstack([curve.coefficients, curve.draws()]), star.period)
    terms = [relation.scatter, values[1:].std(), EXTRA_SCATTER * (band != relation.band)]
    origin = f"the shape of the {band} curve ({relation.source})"
    return Metallicity(float(values[0]), float(np.linalg.norm(terms)), origin)
