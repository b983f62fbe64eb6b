"""One star from start to finish: A-D, the posterior, and the checks on it."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.classic import solve_classic
from bayes_ipbw.model.discrepancy import settled_posterior
from bayes_ipbw.model.modulated import Nodes
from bayes_ipbw.model.neighbour import BLEND_PARAMETERS
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.priors import in_words
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import StarModel, build_star_model
from bayes_ipbw.physics import relations
from bayes_ipbw.physics.quantities import QUANTITIES, is_result
from bayes_ipbw.pipeline import checks, laplace, summary
from bayes_ipbw.pipeline.doubts.review import review
from bayes_ipbw.pipeline.ladder import climb
from bayes_ipbw.pipeline.predictions import draw_cycles, percentile_curves
from bayes_ipbw.results.one_star import ClassicSummary, FitSummary, Options, PosteriorSummary, Run
from bayes_ipbw.results.run_format import list_options
from bayes_ipbw.results.wording import MODULUS
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.sampling.sampler import Chains, sample
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import distinct
from bayes_ipbw.support.threads import single_threaded

_REPORTED = (
    *BLEND_PARAMETERS,
    "feh",
    "ebv",
    "p_factor",
    "systemic_velocity",
    "spectroscopic_offset",
)
_CLASSIC_OPTIONS = ("free_colours", "alpha", "r_v", "grid", "p_factor", "template_file")
_CHECKED_DRAWS = 512
_COMPARISON_STEPS = 1500  # No result rests on that chain, so it may not cost a long wait.


def run_chains(
    posterior: LogPosterior, modes: list[Optimum], progress: str | None = None, cap: int = 0
) -> Chains:
    """Sample a posterior, whose settings must have a seed, to convergence."""
    settings = posterior.settings
    assert settings.seed is not None
    return sample(
        posterior,
        modes,
        posterior.quantities,
        posterior.judged,
        seed=settings.seed,
        max_steps=cap or settings.max_steps,
        progress=progress,
    )


def sample_star(model: StarModel, settings: Settings, progress: str | None = None) -> Chains:
    """Return the posterior's draws alone, without A-D or checks."""
    return run_chains(*settled_posterior(model, settings), progress)


def _as_chains(values: Array) -> Array:
    """Lay each ensemble's walkers end to end, in the single precision that is stored."""
    return values.reshape(values.shape[0], -1, *values.shape[3:]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Sampled:
    """A posterior that has been sampled and checked; ``points`` are a few of its draws."""

    posterior: LogPosterior
    optimum: Optimum
    chains: Chains
    points: Array
    summary: PosteriorSummary
    run: Run


def sample_and_check(
    model: StarModel, settings: Settings, progress: str | None, nodes: Nodes | None = None
) -> Sampled:
    """The pipeline of every star, steady or modulated."""
    posterior, modes = settled_posterior(model, settings, nodes)
    chains = run_chains(posterior, modes, progress)
    draws = {name: _as_chains(values) for name, values in chains.derived.items()}
    reported = [*filter(is_result, draws), *model.colours, *_REPORTED, MODULUS]
    draws[MODULUS] = relations.distance_modulus(np.log10(draws["distance"]))
    kept, space = _as_chains(chains.points), posterior.space
    for name, span in space.columns.items():
        draws[name] = kept[..., span if name in space.vectors else span.start]
    flat = chains.points.reshape(-1, posterior.ndim)
    points = flat[:: max(len(flat) // _CHECKED_DRAWS, 1)]

    mass_prior, temperature_prior, tension = laplace.prior_effects(posterior, modes[0])
    marked = [
        [name for prior in (mass_prior, temperature_prior) if prior for name in prior.dominates],
        summary.repeating_priors(space, flat),
    ]
    marked = [names + [MODULUS] * ("distance" in names) for names in marked]
    found = summary.marginals({name: draws[name] for name in reported if name in draws}, *marked)
    quality, doubts = review(posterior, modes, points, found, tension)
    notices = [*checks.check_convergence(chains), *doubts]
    record = PosteriorSummary(
        star=summary.star_summary(model.star),
        model=settings.model,
        posterior=found,
        diagnostics=summary.diagnostics(chains),
        mass_prior=mass_prior,
        temperature_prior=temperature_prior,
        fit_quality=quality,
        priors=in_words(model, settings, posterior.systematics),
        settings=list_options(settings, model.star.pulsator),
        warnings=distinct(notices),
    )
    run = Run(model.star, settings, draws, _as_chains(chains.log_prob), {})
    return Sampled(posterior, modes[0], chains, points, record, run)


@single_threaded()
def run_classic(star: Star, settings: Settings) -> ClassicSummary:
    """Return the four least-squares fits."""
    model = build_star_model(star, settings)
    solutions, notices = solve_classic(model, settings)
    listed = list_options(replace(settings, model="paper"), star.pulsator).listed
    return ClassicSummary(
        star=summary.star_summary(star),
        classic=solutions,
        settings=Options({name: listed[name] for name in _CLASSIC_OPTIONS}),
        warnings=distinct([*star.notices, *model.notices, *notices]),
    )


@single_threaded()
def run_fit(star: Star, settings: Settings, progress: bool = False) -> tuple[FitSummary, Run]:
    """Fit a steady star, and compare it with A-D."""
    settings = settings.seeded()
    model = build_star_model(star, settings)
    solutions, notices = solve_classic(model, settings)
    fit = sample_and_check(model, settings, f"{settings.model} model" if progress else None)
    compared = {q: summary.comparison(q, solutions, fit.run.draws[q]) for q in QUANTITIES}
    as_paper, modes = fit.posterior, [fit.optimum]
    if settings.uses_mass_prior or settings.as_paper_model() != replace(settings, mass_prior=False):
        as_paper, modes = settled_posterior(model, settings.as_paper_model())
    if settings.model != "paper":  # Beside it stands the posterior from the same physics as A-D.
        cap = max(settings.max_steps // 16, min(settings.max_steps, _COMPARISON_STEPS))
        chains = run_chains(as_paper, modes, "paper model" if progress else None, cap)
        notices += checks.check_convergence(chains, "paper-not-converged", " OF THE PAPER'S MODEL")
        for name, own in compared.items():
            paper = summary.comparison(name, solutions, chains.derived[name])
            compared[name] = replace(own, paper=paper)
    record = FitSummary(
        **vars(fit.summary.warned(*notices)),
        classic=solutions,
        comparison=compared,
        error_budget=laplace.error_budget(fit.posterior, fit.optimum),
        reference=settings.reference(star.pulsator),
        ladder=climb(as_paper, modes[0]),
    )
    cycles = draw_cycles(fit.posterior, fit.run.draws, settings.seed or 0)
    curves = percentile_curves(fit.posterior, cycles, solutions, fit.run.draws)
    return record, replace(fit.run, curves=curves, cycles=cycles)
