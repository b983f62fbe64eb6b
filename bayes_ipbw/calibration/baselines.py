"""The simple relations that a user would pick instead, fitted to stars of known distance."""

from collections import Counter

import numpy as np

from bayes_ipbw.calibration.calibrators import Calibrator, with_distances
from bayes_ipbw.calibration.metrics import score_gaussian
from bayes_ipbw.model.star_model import reliable_bands
from bayes_ipbw.physics import relations
from bayes_ipbw.physics.harmonics import FINE_PHASES
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.results.many_stars import Score
from bayes_ipbw.support.arrays import Array

FEWEST_STARS = 6

Terms = tuple[tuple[str, ...], float, list[float]]
"""The bands that a relation uses for a star, its magnitude in them, and its predictors."""


def _mean(known: Calibrator, band: str) -> float:
    return float(relations.intensity_mean(known.star.curves[band](FINE_PHASES)))


def mv_feh(known: Calibrator) -> Terms | None:
    star, grid = known.star, known.model.forward.atmospheres
    if (band := star.pulsator.reference_band) not in star.curves or star.ebv is None:
        return None
    return (band,), _mean(known, band) - grid.extinction(band) * star.ebv, [1.0, star.feh]


def period_wesenheit(known: Calibrator) -> Terms | None:
    """Use the class's standard bands, or else the two that lie furthest apart."""
    star, grid = known.star, known.model.forward.atmospheres
    bands = reliable_bands(star, grid)
    blue, red = (
        star.pulsator.bands if set(star.pulsator.bands) <= set(bands) else bands[:1] + bands[-1:]
    )
    if blue == red or not {blue, red} <= PASSBANDS.keys():
        return None
    magnitude = relations.wesenheit(_mean(known, blue), _mean(known, red), (blue, red))
    return (blue, red), magnitude, [1.0, float(np.log10(star.period)), star.feh]


BASELINES = {"mv_feh": mv_feh, "period_wesenheit": period_wesenheit}


def relation_data(stars: list[Calibrator], baseline: str) -> tuple[list[Calibrator], Array, Array]:
    """Return the stars in the commonest bands, their absolute magnitudes and their predictors."""
    truths = with_distances(stars)
    found = {known: terms for known in truths if (terms := BASELINES[baseline](known))}
    counts = Counter(terms[0] for terms in found.values())
    used = [known for known in found if found[known][0] == counts.most_common(1)[0][0]]
    moduli = relations.distance_modulus(np.log10([truths[known].distance for known in used]))
    return used, [found[k][1] for k in used] - moduli, np.array([found[k][2] for k in used])


def score_baseline(stars: list[Calibrator], baseline: str) -> dict[str, Score]:
    """Score a linear relation by star, fitted each time to the other stars."""
    used, absolute, predictors = relation_data(stars, baseline)
    if len(used) < FEWEST_STARS:
        return {}
    truths, per_mag = with_distances(used), np.log(10) / 5
    known_variance = np.array([(truth.error / truth.parallax) ** 2 for truth in truths.values()])
    scores = {}
    for index, (known, truth) in enumerate(truths.items()):
        others = np.arange(len(used)) != index
        terms, _, rank, _ = np.linalg.lstsq(predictors[others], absolute[others], rcond=1e-8)
        offsets = per_mag * (absolute - predictors @ terms)
        scatter = np.sum(offsets[others] ** 2) / (others.sum() - rank)
        own = max(scatter - known_variance[others].mean(), 0) + scatter * rank / others.sum()
        scores[known.name] = score_gaussian(
            truth.distance * np.exp(offsets[index]), own**0.5, truth
        )
    return scores
