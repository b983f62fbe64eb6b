"""Our sampler and emcee's own move on one posterior: the lowest effective sample, and the seconds.

The stretch move gets every advantage: it starts from draws of the posterior, and keeps all steps.
"""

import time
from dataclasses import replace

import emcee
import numpy as np

from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline.fit import infer
from bayes_ipbw.sampling.diagnostics import assess
from bayes_ipbw.sampling.emcee import Chains, derive_all
from bayes_ipbw.support.arrays import Array

WALKERS = 128
"""Ensemble samplers need more than two for each of about 50 parameters."""

Measure = tuple[float, float]


def lowest_ess(posterior: LogPosterior, points: Array) -> float:
    """Judge (chains, draws, parameters) by the product's own estimator, bulk and tails."""
    derived = derive_all(posterior.quantities, points.reshape(4, -1, *points.shape[1:]))
    return min(assess(derived[name]).ess for name in MAIN)


def default(posterior: LogPosterior, seeds: int = 5) -> Measure:
    """The product, with its optimisation, warm-up and diagnostics, summed over some seeds."""
    began, total = time.perf_counter(), 0.0
    for seed in range(seeds):
        settings = replace(posterior.settings, seed=seed)
        chains = infer(posterior.model, settings).draws.chains
        assert chains is not None
        total += min(chains.convergence[name].ess for name in MAIN)
    return total, time.perf_counter() - began


def starts(chains: Chains) -> Array:
    """Return the first and the last draw of each of our walkers."""
    return chains.points[:, :, [0, -1]].reshape(WALKERS, -1)


def stretch_draws(
    posterior: LogPosterior, start: Array, steps: int, vectorised: bool = True, thin: int = 50
) -> tuple[Array, float]:
    """Return emcee's default move's (walkers, draws, parameters), and the seconds taken."""
    sampler = emcee.EnsembleSampler(*start.shape, posterior, vectorize=vectorised)
    state = emcee.State(start, random_state=np.random.RandomState(1).get_state())
    began = time.perf_counter()
    sampler.run_mcmc(state, steps // thin, thin_by=thin, skip_initial_state_check=True)
    return sampler.get_chain().swapaxes(0, 1), time.perf_counter() - began


def stretch(posterior: LogPosterior, start: Array, steps: int = 15_000) -> tuple[Measure, Measure]:
    """Measure it vectorised, and with one walker a call.

    Both make the same chain, so the second is timed over 100 steps and scaled.
    """
    draws, seconds = stretch_draws(posterior, start, steps)
    size = lowest_ess(posterior, draws)
    return (size, seconds), (size, stretch_draws(posterior, start, 100, False)[1] * steps / 100)
