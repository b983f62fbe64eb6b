"""How estimated distances fare against known ones. Offsets are ln(estimate / truth).

A ``Score`` is one method's distance for one star. The baselines are the simple relations that a
user would pick instead of a fit, and are scored in the same way.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_ipbw.calibration.calibrators import Calibrator, with_distances
from bayes_ipbw.model.starting_curve import reliable_bands
from bayes_ipbw.model.systematics import SHARED_SOURCES
from bayes_ipbw.physics import relations
from bayes_ipbw.physics.harmonics import FINE_PHASES
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.pipeline.fit import Fit
from bayes_ipbw.results.many_stars import MethodScore, PairedDifference, Score, SystemScore
from bayes_ipbw.results.one_star import Interval
from bayes_ipbw.support.arrays import Array, robust_scatter
from bayes_ipbw.survey.listed import ReferenceDistance

FEWEST_FOR_A_RELATION = 6

Terms = tuple[tuple[str, ...], float, list[float]]
"""The bands that a relation uses for a star, its magnitude in them, and its predictors."""


def _score(middle: float, low: float, high: float, below: float, truth: ReferenceDistance) -> Score:
    """``below`` is the chance of a distance below the true one, given both errors."""
    offset, half_width = np.log([middle / truth.distance, np.sqrt(high / low)]).tolist()
    inside = bool(0.16 <= below <= 0.84), bool(0.025 <= below <= 0.975)
    return Score(
        middle,
        low,
        high,
        offset,
        half_width,
        *inside,
        sigma=-float(ndtri(np.clip(below, 1e-15, 1 - 1e-15))),
    )


def score_draws(distance: Array, truth: ReferenceDistance, weights: Array | None = None) -> Score:
    """Score a posterior. Its intervals are convolved with the error of the parallax."""
    found = Interval.of(distance, "pc", weights)
    below = np.average(ndtr((1000 / distance - truth.parallax) / truth.error), weights=weights)
    return _score(found.median, found.low, found.high, float(below), truth)


def score_gaussian(middle: float, width: float, truth: ReferenceDistance) -> Score:
    """Score a distance whose error in ln d is ``width``."""
    below = ndtr(np.log(truth.distance / middle) / np.hypot(width, truth.error / truth.parallax))
    middle, low, high = (middle * np.exp([0, -width, width])).tolist()
    return _score(middle, low, high, below, truth)


def score_fit(fit: Fit, truth: ReferenceDistance) -> Score:
    """Score a fit by its draws, or else by its Gaussian at the optimum."""
    names = ("radius", "mass", "teff")
    if fit.method == "gaussian":
        score = score_gaussian(*fit.estimates["distance"], truth)
        radius, mass, teff = (fit.estimates[name][0] for name in names)
    else:
        chains = fit.draws.chains
        score = score_draws(fit.values["distance"], truth, None if chains else fit.draws.weights)
        score = replace(score, converged=chains.converged if chains else None)
        radius, mass, teff = (fit.marginals[name].median for name in names)
    return replace(score, radius=radius, mass=mass, teff=teff)


def shared_error(fit: Fit, sources: Sequence[str] = SHARED_SOURCES) -> float:
    """Return the part of a fit's error in ln d that the other stars of its system share."""
    return float(np.linalg.norm([fit.error_budget.get(source, 0.0) for source in sources]))


def score_range(distances: Sequence[float], truth: ReferenceDistance) -> Score:
    """Score A-D by their mean, with half of their range as one sigma."""
    low, high = min(distances), max(distances)
    score = score_gaussian(float(np.mean(distances)), np.log(high / low) / 2, truth)
    return replace(score, low=low, high=high, inside_range=low <= truth.distance <= high)


def overall(scores: Sequence[Score]) -> MethodScore:
    """Return one method's row of the table."""
    offsets = np.array([score.offset for score in scores])
    masses = [score.mass for score in scores if score.mass is not None]
    ranges = [score.inside_range for score in scores if score.inside_range is not None]
    return MethodScore(
        stars=len(scores),
        bias=float(offsets.mean()),
        bias_err=float(offsets.std() / np.sqrt(max(len(scores) - 1, 1))),
        rms=float(np.sqrt(np.mean(offsets**2))),
        robust_scatter=robust_scatter(offsets),
        median_half_width=float(np.median([score.half_width for score in scores])),
        inside_68=sum(score.inside_68 for score in scores),
        inside_95=sum(score.inside_95 for score in scores),
        inside_range=sum(ranges) if ranges else None,
        lowest_mass=min(masses, default=None),
        highest_mass=max(masses, default=None),
    )


def paired_difference(
    scores: Mapping[str, Mapping[str, Score]], method: str, baseline: str
) -> PairedDifference | None:
    """Return a method's rms minus a baseline's on their common stars, with its paired error."""
    common = [name for name in scores[method] if name in scores[baseline]]
    if len(common) < 3:
        return None
    a, b = (np.array([scores[m][name].offset for name in common]) ** 2 for m in (method, baseline))
    parts = (a - b) / (np.sqrt(a.mean()) + np.sqrt(b.mean()))
    error = float(parts.std(ddof=1) / np.sqrt(len(common)))
    return PairedDifference(method, baseline, len(common), float(parts.mean()), error)


def _mean(known: Calibrator, band: str) -> float:
    return float(relations.intensity_mean(known.star.curves[band](FINE_PHASES)))


def mv_feh(known: Calibrator) -> Terms | None:
    """Use the class's reference band, dereddened."""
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
    if len(used) < FEWEST_FOR_A_RELATION:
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


def score_system(
    scores: Mapping[Calibrator, Score], shared_errors: Mapping[Calibrator, float], method: str
) -> SystemScore:
    """Hold one system's distances against the known ones, and against the relation's scatter."""
    stars, offsets = list(scores), np.array([score.offset for score in scores.values()])
    first, truth = next(iter(with_distances(stars).items()))
    known_error = truth.error / truth.parallax if first.population else 0.0
    shared, stated = np.median([(shared_errors[k], scores[k].half_width) for k in stars], axis=0)
    own = max(robust_scatter(offsets), np.sqrt(max(stated**2 - shared**2, 0)))
    row = SystemScore(
        population=first.population,
        survey=first.survey,
        method=method,
        stars=len(stars),
        offset=float(np.median(offsets)),
        offset_err=float(np.linalg.norm([shared, median_error(own, len(stars)), known_error])),
        scatter=float(offsets.std(ddof=1)),
    )
    if not (relation := score_baseline(stars, "period_wesenheit")):
        return row
    compared = [known for known in stars if known.name in relation]
    pairs = np.array([(scores[known].offset, relation[known.name].offset) for known in compared])
    resampled = pairs[np.random.default_rng(0).integers(len(pairs), size=(1000, len(pairs)))]
    ours, theirs = pairs.std(axis=0, ddof=1).tolist()
    error = float(np.diff(resampled.std(axis=1)).std())
    return replace(row, compared=len(pairs), scatter=ours, relation=theirs, difference_err=error)


def median_error(scatter: float, count: int) -> float:
    """Return the error of the median of Gaussian values: √(π/2) times that of their mean."""
    return float(1.25 * scatter / np.sqrt(count))
