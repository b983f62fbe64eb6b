"""From A-D to the posterior of the paper's model, admitting one source of error at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.settings import WEIGHTS, Settings
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline import laplace
from bayes_ipbw.results.one_star import Estimate, Ladder
from bayes_ipbw.sampling.distributions import Fixed, Normal, Prior
from bayes_ipbw.sampling.optimum import Optimum, expand
from bayes_ipbw.support.arrays import Array

_EXACT = 1e-5  # mag
_WIDEST = 2.0  # in the natural log; no Gaussian describes a wider posterior


def _rungs(settings: Settings, best: dict[str, Array]) -> Iterator[tuple[str, Settings]]:
    """Yield the settings of each rung but the last, which has ``settings`` themselves."""
    held: dict[str, Prior | Fixed] = {
        name: Fixed(float(best[name])) for name in ("amplitude", "p_factor", "ebv", "feh")
    }
    held["zero_point"] = Normal(0, _EXACT)
    exact = replace(settings, discrepancy=_EXACT)
    others = {name: prior for name, prior in settings.priors.items() if name != "vp_series"}
    for weight in ("large", "medium"):
        yield f"{weight}_weight", replace(exact, weight=WEIGHTS[weight], priors=others | held)
    for rung, freed in (
        ("template_scale", ["amplitude"]),
        ("projection_factor", ["p_factor"]),
        ("reddening_metallicity", ["ebv", "feh"]),
    ):
        held = {name: prior for name, prior in held.items() if name not in freed}
        yield rung, replace(exact, priors=settings.priors | held)


def _intervals(posterior: LogPosterior, optimum: Optimum) -> dict[str, Estimate] | None:
    found = laplace.estimates(posterior, optimum)
    if not all(found[name][1] < _WIDEST for name in MAIN):
        return None
    return {name: laplace.as_estimate(name, *found[name]) for name in MAIN}


def _gaussian_at(posterior: LogPosterior, best: dict[str, Array]) -> Optimum:
    scores = posterior.space.to_scores(posterior.space.pack(best)[None])[0]
    point, slopes, residuals, jacobian = expand(posterior, scores)
    factor = np.linalg.inv(np.linalg.qr(jacobian, mode="r"))
    return Optimum(point, scores, slopes, residuals, jacobian, factor @ factor.T)


def climb(paper: LogPosterior, optimum: Optimum) -> Ladder:
    """Return each rung's Gaussian, unless it is too wide to mean anything.

    All are taken at the optimum of ``paper``. A rung's own would say little: with exact atmospheres
    no model fits a real star, and whatever is set free is dragged by many sigma to make up for it.
    """
    best = {name: value[0] for name, value in paper.space.unpack(optimum.point[None]).items()}
    rungs = {}
    for name, settings in _rungs(paper.settings, best):
        posterior = LogPosterior(paper.model, settings)
        rungs[name] = _intervals(posterior, _gaussian_at(posterior, best))
    rungs["atmospheres"] = _intervals(paper, optimum)
    return {name: found for name, found in rungs.items() if found}
