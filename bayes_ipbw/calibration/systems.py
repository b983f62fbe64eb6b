"""Leave one system out: each cluster, galaxy or survey under a calibration that saw none of it.

There are many fits, so each is the Gaussian at its optimum.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayes_ipbw.calibration import metrics
from bayes_ipbw.calibration.baselines import score_baseline
from bayes_ipbw.calibration.calibrators import Calibrator, with_distances
from bayes_ipbw.calibration.learning import CalibrationFit
from bayes_ipbw.model.discrepancy import settled_posterior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.systematics.calibration import Calibration
from bayes_ipbw.pipeline import laplace
from bayes_ipbw.results.many_stars import Score, SystemScore
from bayes_ipbw.support.arrays import robust_scatter
from bayes_ipbw.survey.listed import ReferenceDistance
from bayes_ipbw.survey.populations import CLASS_SOURCES, SHARED_SOURCES

FEWEST_STARS = 3


@dataclass(frozen=True)
class QuickFit:
    """Each quantity with its error, and the parameters.

    A system shares ``shared_error`` in ln d; only its stars of one class share ``class_error``.
    """

    estimates: dict[str, tuple[float, float]]
    shared_error: float
    class_error: float
    parameters: dict[str, tuple[float, float]]

    def score(self, truth: ReferenceDistance) -> Score:
        radius, mass, teff = (self.estimates[name][0] for name in ("radius", "mass", "teff"))
        score = metrics.score_gaussian(*self.estimates["distance"], truth)
        return replace(score, radius=radius, mass=mass, teff=teff)


def quick_fit(model: StarModel, settings: Settings) -> QuickFit:
    posterior, (optimum, *_) = settled_posterior(model, settings)
    budget = laplace.error_budget(posterior, optimum)
    errors = np.sqrt(np.diag(optimum.point_covariance)).tolist()
    return QuickFit(
        laplace.estimates(posterior, optimum),
        float(np.linalg.norm([budget.get(source, 0.0) for source in SHARED_SOURCES])),
        float(np.linalg.norm([budget.get(source, 0.0) for source in CLASS_SOURCES])),
        dict(zip(posterior.names, zip(optimum.point.tolist(), errors, strict=True), strict=True)),
    )


def connected(stars: list[Calibrator]) -> list[list[Calibrator]]:
    """Group the stars that share a survey or a population, directly or through others."""
    groups: list[list[Calibrator]] = []
    for own in by_system(stars).values():
        survey, population = own[0].survey, own[0].population or object()
        joined = [
            g for g in groups if any(survey == k.survey or population == k.population for k in g)
        ]
        groups = [group for group in groups if group not in joined]
        groups.append([*(known for group in joined for known in group), *own])
    return groups


def by_system(stars: list[Calibrator]) -> dict[tuple[str | None, str], list[Calibrator]]:
    """Group stars by their population and their survey."""
    systems: dict[tuple[str | None, str], list[Calibrator]] = {}
    for known in stars:
        systems.setdefault((known.population, known.survey), []).append(known)
    return systems


def held_out(fit: CalibrationFit) -> Iterator[tuple[list[Calibrator], Calibration | str]]:
    """Yield each group of stars, with the others' calibration or the reason why there is none."""
    for group in connected(fit.stars):
        if reason := fit.cannot_learn(without=group):
            yield group, f"Without its system there is no calibration. {reason}"
        else:
            yield group, fit.calibration(without=group)


def score_system(fits: dict[Calibrator, QuickFit], method: str) -> SystemScore:
    """Hold one system's distances against the known ones, and against the relation's scatter."""
    truths = with_distances(list(fits))
    offset = {known.name: fits[known].score(truth).offset for known, truth in truths.items()}
    offsets, first = np.array(list(offset.values())), next(iter(truths))
    known_error = truths[first].error / truths[first].parallax if first.population else 0.0
    shared, stated = np.median(
        [(fits[k].shared_error, fits[k].estimates["distance"][1]) for k in truths], 0
    )
    own = max(robust_scatter(offsets), np.sqrt(max(stated**2 - shared**2, 0)))
    median_error = 1.25 * own / np.sqrt(len(offsets))
    score = SystemScore(
        population=first.population,
        survey=first.survey,
        method=method,
        stars=len(offsets),
        offset=float(np.median(offsets)),
        offset_err=float(np.linalg.norm([shared, median_error, known_error])),
        scatter=float(offsets.std(ddof=1)),
    )
    if not (baseline := score_baseline(list(truths), "period_wesenheit")):
        return score
    pairs = np.array([(offset[name], found.offset) for name, found in baseline.items()])
    resampled = pairs[np.random.default_rng(0).integers(len(pairs), size=(1000, len(pairs)))]
    ours, theirs = pairs.std(axis=0, ddof=1).tolist()
    error = float(np.diff(resampled.std(axis=1)).std())
    return replace(score, compared=len(pairs), scatter=ours, relation=theirs, difference_err=error)
