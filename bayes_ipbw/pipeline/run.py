"""A steady star from start to finish: its fit, A-D beside it, and the records of both."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.classic import Solution, solve_classic, solved
from bayes_ipbw.model.foundations import ingredients, rests_on
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import ORDER
from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.pipeline import checks
from bayes_ipbw.pipeline.bridge import bridge
from bayes_ipbw.pipeline.checks import observer_offsets
from bayes_ipbw.pipeline.curves import draw_cycles, percentile_curves
from bayes_ipbw.pipeline.fit import Fit, infer
from bayes_ipbw.results.one_star import (
    BandSummary,
    ClassicSummary,
    Comparison,
    Diagnostics,
    FitSummary,
    Interval,
    Observer,
    Options,
    PosteriorSummary,
    Run,
    SparseSummary,
    StarSummary,
)
from bayes_ipbw.results.run_format import list_options
from bayes_ipbw.results.wording import describe
from bayes_ipbw.sampling.emcee import ENSEMBLES, WALKERS, Chains
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError, distinct
from bayes_ipbw.support.threads import single_threaded

CLASSIC_OPTIONS = (
    *("free_colours", "alpha", "r_v", "grid", "p_factor", "template_file"),
    *("surface_brightness", "exclude_phases"),
)
_COMPARISON_STEPS = 1500  # No result rests on that chain, so it may not cost a long wait.


@single_threaded()
def run_fit(star: Star, settings: Settings, progress: bool = False) -> tuple[FitSummary, Run]:
    """Fit a steady star, and compare it with A-D."""
    settings = settings.seeded()
    label = f"{settings.model} model" if progress else None
    return report_fit(infer(build_star_model(star, settings), settings, progress=label), progress)


@single_threaded()
def report_fit(fit: Fit, progress: bool = False) -> tuple[FitSummary, Run]:
    """Return all that a report shows of a steady star: A-D beside the posterior, and the curves."""
    record, run = summarise(fit)
    solutions, notices = solve_classic(fit.posterior.model, fit.settings)
    compared = {q: _comparison(q, solutions, run.draws[q].astype(float)) for q in QUANTITIES}
    paper = _as_paper_model(fit, progress)
    if fit.settings.model != "paper" and (chains := paper.draws.chains):
        notices += checks.check_convergence(chains, "paper-not-converged", " OF THE PAPER'S MODEL")
        for name, own in compared.items():
            beside = _comparison(name, solutions, paper.values[name])
            compared[name] = replace(own, paper=beside)
    whole = FitSummary(
        **vars(record.warned(*notices)),
        classic=solutions,
        comparison=compared,
        error_budget=fit.error_budget,
        reference=fit.settings.reference(fit.star),
        ladder=bridge(fit, paper, solutions),
    )
    cycles = draw_cycles(fit.posterior, run.draws, fit.settings.seed or 0)
    curves = percentile_curves(fit.posterior, cycles, solutions, run.draws)
    return whole, replace(run, curves=curves, cycles=cycles)


def _as_paper_model(fit: Fit, progress: bool) -> Fit:
    """Return the fit that has the same physics and the same data as A-D."""
    settings, paper = fit.settings, fit.settings.as_paper_model()
    if not settings.uses_mass_prior and paper == replace(settings, mass_prior=False):
        return fit
    cap = max(settings.max_steps // 16, min(settings.max_steps, _COMPARISON_STEPS))
    label = "paper model" if progress else None
    return infer(fit.posterior.model, replace(paper, max_steps=cap, draws=None), progress=label)


def summarise(fit: Fit) -> tuple[PosteriorSummary, Run]:
    """Return what is stored of any star that emcee sampled, steady or modulated."""
    chains = fit.draws.chains
    assert chains is not None

    def as_chains(values: Array) -> Array:
        """Lay each ensemble's walkers end to end, in the single precision that is stored."""
        return values.reshape(len(chains.points), -1, *values.shape[1:]).astype(np.float32)

    log = [line for data in fit.settings.observations.values() for line in data.log]
    record = PosteriorSummary(
        star=replace(star_summary(fit.star), log=(*fit.star.log, *log)),
        model=fit.settings.model,
        posterior=fit.marginals,
        diagnostics=_diagnostics(chains),
        mass_prior=fit.mass_prior,
        temperature_prior=fit.temperature_prior,
        fit_quality=fit.quality,
        priors=fit.posterior.priors_in_words(),
        prior_tables=fit.posterior.priors_as_tables(),
        settings=list_options(fit.settings, fit.star.pulsator),
        rests_on=rests_on(fit.star.pulsator, fit.settings),
        used=ingredients(fit.star, fit.settings),
        warnings=fit.warnings,
    )
    draws = {name: as_chains(values) for name, values in fit.values.items()}
    return record, Run(fit.star, fit.settings, draws, as_chains(chains.log_prob.ravel()), {})


@single_threaded()
def run_classic(star: Star, settings: Settings) -> ClassicSummary:
    """Return the four least-squares fits."""
    if len(star.curves) < 2:
        raise InputError(
            f"A-D need two bands that cover the cycle, and only {star.reference_band} does. Add "
            "another, or use `fit`, which takes sparse bands too."
        )
    model = build_star_model(star, settings)
    solutions, notices = solve_classic(model, settings)
    listed = list_options(replace(settings, model="paper"), star.pulsator).listed
    curves = {
        "observed": {b: harmonics.resize(c.coefficients, ORDER) for b, c in star.curves.items()}
    }
    curves |= {name: own.series for name, own in solved(solutions).items()}
    return ClassicSummary(
        light_curves={
            name: {
                b: harmonics.shifted(c, star.maximum_phase).round(5).tolist()
                for b, c in own.items()
            }
            for name, own in curves.items()
        },
        used=ingredients(star, settings.as_paper_model(), None),
        star=star_summary(star),
        classic=solutions,
        settings=Options({name: listed[name] for name in CLASSIC_OPTIONS if name in listed}),
        rests_on=rests_on(star.pulsator, replace(settings.as_paper_model(), priors={})),
        warnings=distinct([*star.notices, *model.notices, *notices]),
    )


def star_summary(star: Star) -> StarSummary:
    curves = {
        band: BandSummary(
            *(c.points, c.clipped, c.own_order, float(c.coefficients[0]), c.amplitude, c.scatter),
            tuple(Observer(*found) for found in observer_offsets(star, band)),
        )
        for band, c in star.curves.items()
    }
    sparse = {
        band: SparseSummary(0, float(s.mag[0])) if s.is_mean else SparseSummary(len(s.mag), None)
        for band, s in star.sparse.items()
    }
    typed: dict[str, Any] = {"bands": star.bands, "curves": curves, "log": star.log}
    return StarSummary(
        **star.describe() | typed,
        type=star.type,
        sparse=sparse,
        period_err=star.period_err,
        epoch=star.epoch,
        epoch_err=star.epoch_err,
        labels=star.labels,
        phase_wander=star.phase_wander,
    )


def _comparison(name: str, solutions: Mapping[str, Solution], draws: Array) -> Comparison:
    """Hold one quantity's draws against the range of the least-squares fits that succeeded."""
    values = [found.quantities[name] for found in solved(solutions).values()]
    spread, ratio, inside = Interval.of(draws, describe(name).unit), None, None
    if len(set(values)) > 1:
        ratio = (spread.high - spread.low) / (max(values) - min(values))
        inside = float(((draws >= min(values)) & (draws <= max(values))).mean())
    return Comparison(
        **vars(spread),
        classic_low=min(values, default=None),
        classic_high=max(values, default=None),
        width_ratio=ratio,
        probability_inside=inside,
    )


def _diagnostics(chains: Chains) -> Diagnostics:
    steps = chains.log_prob.size * chains.thin
    return Diagnostics(
        converged=chains.converged,
        max_rhat=chains.max_rhat,
        min_ess=chains.min_ess,
        sampling_seconds=chains.seconds,
        quantities=chains.convergence,
        ensembles=ENSEMBLES,
        walkers=WALKERS,
        steps=chains.steps,
        thin=chains.thin,
        acceptance=chains.acceptance,
        fell_back=chains.fell_back,
        autocorrelation_steps={
            q: steps / found.ess_bulk for q, found in chains.convergence.items()
        },
    )
