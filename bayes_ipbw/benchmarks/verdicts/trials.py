"""One fit at the optimum, with all that its verdict rests on."""

import time
from dataclasses import dataclass, replace

import numpy as np

from bayes_ipbw.benchmarks.verdicts.faults import FAULTS
from bayes_ipbw.calibration.calibrators import Calibrator
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.discrepancy import settled_posterior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.pipeline import laplace, summary
from bayes_ipbw.pipeline.doubts.likeness import judged
from bayes_ipbw.pipeline.doubts.limits import Limits
from bayes_ipbw.pipeline.doubts.review import fixed_checks
from bayes_ipbw.pipeline.doubts.signs import Signs, read_signs
from bayes_ipbw.support.messages import InputError, Notice, Verdict

_DRAWS = 64


@dataclass(frozen=True, eq=False)
class Trial:
    """``sigma`` is the distance's offset from the truth in their joint error; NaN if unknown."""

    distance: float
    sigma: float
    notices: list[Notice]
    signs: Signs
    seconds: float

    def verdict(self, limits: Limits) -> Verdict:
        return Verdict.of(judged(self.notices, self.signs, limits))


def _unseen(known: Calibrator) -> Settings:
    """Return settings whose calibration has not seen the star."""
    calibration = Settings().calibration_for(known.star.pulsator)
    assert calibration is not None
    teacher = calibration.teacher(known.name, known.model.signature)
    if teacher is None or teacher.fold is None:
        return Settings()
    return Settings(calibration=calibration.without(teacher.fold))


def try_star(known: Calibrator, star: Star, farther: float = 1.0) -> Trial:
    """Fit a version of a known star, whose true distance is ``farther`` times the known one."""
    start, settings = time.process_time(), _unseen(known)
    posterior, modes = settled_posterior(build_star_model(star, settings), settings)
    best, rng = modes[0], np.random.default_rng(0)
    scores = rng.multivariate_normal(best.scores, best.covariance, _DRAWS, method="cholesky")
    points = posterior.space.from_scores(scores)
    draws = posterior.quantities(points)
    found = summary.marginals({name: draws[name] for name in ("distance", "mass", "teff")}, [], [])
    notices = laplace.prior_effects(posterior, best)[2]
    notices += fixed_checks(posterior, modes, points, found)[1]
    (distance, error), sigma = laplace.estimates(posterior, best)["distance"], np.nan
    if truth := known.truth:
        offset = np.log(distance / truth.distance / farther)
        sigma = offset / np.hypot(error, truth.error / truth.parallax)
    signs = read_signs(posterior, best)
    return Trial(distance / farther, sigma, notices, signs, time.process_time() - start)


def try_clean(known: Calibrator) -> Trial:
    """Fit a star's light curves, without any mean magnitudes."""
    sparse = {band: own for band, own in known.star.sparse.items() if not own.is_mean}
    return try_star(known, replace(known.star, sparse=sparse))


def try_faults(known: Calibrator) -> dict[tuple[str, float, bool], Trial | None]:
    """Return a trial for each fault and size, with the reddening and without; None if refused."""
    trials: dict[tuple[str, float, bool], Trial | None] = {}
    for kind, (spoil, sizes) in FAULTS.items():
        for size in sizes:
            trials |= {(kind, size, given): None for given in (True, False)}
            try:
                spoiled = spoil(known.star, size)
                star = spoiled.star(known.star)
                unknown = replace(star, ebv=None, ebv_err=None)
                trials[kind, size, False] = try_star(known, unknown, spoiled.distance)
                trials[kind, size, True] = try_star(known, star, spoiled.distance)
            except InputError:
                continue
    return trials
