"""One star of a catalogue: the posterior and the checks of a full fit, and nothing else."""

import numpy as np

from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.discrepancy import settled_posterior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.physics.quantities import QUANTITIES, describe, is_result
from bayes_ipbw.pipeline import checks, laplace
from bayes_ipbw.pipeline.doubts.review import review
from bayes_ipbw.pipeline.run import run_chains
from bayes_ipbw.results.many_stars import CatalogueRow
from bayes_ipbw.results.one_star import Marginal
from bayes_ipbw.results.wording import MODULUS
from bayes_ipbw.sampling.importance import Weighted, importance_sample
from bayes_ipbw.sampling.sampler import derive_all
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import Verdict, distinct
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey import records

COLUMNS = ("sampler", "pareto_k")
"""What a row of this mode has beside the usual columns."""

_CHECKED_DRAWS = 128
_LEVELS = np.array([0.5, 0.16, 0.84, 0.025, 0.975])
_SMOOTHING = np.linspace(-0.03, 0.03, 13)[:, None] * [1, 1, 1, 0, 0]  # steadies each quantile


def _marginal(name: str, values: Array, weights: Array, dominated: bool) -> Marginal:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    found = np.interp(_LEVELS + _SMOOTHING, below, values[order]).mean(axis=0)
    median, low, high, low95, high95 = found.tolist()
    return Marginal(
        *(median, low, high, describe(name).unit),
        low95=low95,
        high95=high95,
        sd=float(np.sqrt(weights @ (values - weights @ values) ** 2)),
        prior_dominated=dominated,
    )


@single_threaded()
def quick_fit(star: Star, settings: Settings) -> tuple[CatalogueRow, records.StarRecord]:
    """Sample by importance where that is safe, and with emcee where it is not."""
    assert settings.seed is not None
    posterior, modes = settled_posterior(build_star_model(star, settings), settings)
    own: dict[str, str | float]
    if sample := importance_sample(posterior, modes, settings.seed):
        own = {"sampler": "importance", "pareto_k": round(sample.pareto_k, 3)}
        derived = derive_all(posterior.quantities, sample.points)
        stopped, rhat, ess = [], None, sample.ess
    else:
        chains = run_chains(posterior, modes)
        points = chains.points.reshape(-1, posterior.ndim)
        sample = Weighted(points, np.full(len(points), 1 / len(points)), np.nan)
        own, derived = {"sampler": "emcee"}, chains.derived
        stopped, rhat, ess = checks.check_convergence(chains), chains.max_rhat, chains.min_ess
    draws = {name: values.ravel() for name, values in derived.items() if is_result(name)}
    if "ebv" in posterior.space.columns:
        draws["ebv"] = posterior.space.unpack(sample.points)["ebv"]

    *effects, tension = laplace.prior_effects(posterior, modes[0])
    dominated = {name for effect in effects if effect for name in effect.dominates}
    found = {q: _marginal(q, draws[q], sample.weights, q in dominated) for q in draws}
    marked = [name for name in found if name in dominated] + [MODULUS] * ("distance" in dominated)
    checked = sample.evenly(_CHECKED_DRAWS)
    warnings = distinct([*stopped, *review(posterior, modes, checked, found, tension)[1]])
    row = CatalogueRow(
        status="unconverged" if stopped else "ok",
        message=stopped[0].message if stopped else "",
        estimates={name: found[name] for name in QUANTITIES if name in found},
        pulsator=star.pulsator.key,
        period=star.period,
        feh=star.feh,
        ebv=found["ebv"].median if star.ebv is None and "ebv" in found else star.ebv,
        prior_dominated=",".join(marked),
        warnings=",".join(notice.code for notice in warnings),
        verdict=Verdict.of(warnings).level,
        max_rhat=rhat,
        min_ess=ess,
        listed=own,
    )
    return row, records.star_record(
        posterior,
        modes[0],
        draws,
        sample.weights,
        prior_dominated="distance" in dominated,
        error_budget=laplace.error_budget(posterior, modes[0]),
        warnings=warnings,
    )
