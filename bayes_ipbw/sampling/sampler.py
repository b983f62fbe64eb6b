"""Run emcee until the quantities have converged."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import emcee
import numpy as np
from numpy.random import RandomState
from tqdm import tqdm

from bayes_ipbw.sampling import warmup
from bayes_ipbw.sampling.convergence import ESS_GOAL, Convergence, assess
from bayes_ipbw.sampling.moves import (
    ENSEMBLES,
    CrankNicolsonMove,
    DifferentialMove,
    IndependenceMove,
)
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.sampling.proposal import Proposal
from bayes_ipbw.sampling.target import Target
from bayes_ipbw.support.arrays import Array

WALKERS = 16 * ENSEMBLES
KEPT_STEPS = 48
"""Steps that each walker keeps, however long the run: 3072 draws in all."""

FAST_MIX, ROBUST_MIX = (0.88, 0.10, 0.02), (0.40, 0.45, 0.15)
"""Shares of independence, Crank-Nicolson and differential moves."""

LOW_ACCEPTANCE = 0.25
"""Independence moves that are accepted less often than this bring on the robust mix."""

_BURN_IN = 8

Derive = Callable[[Array], dict[str, Array]]


@dataclass(frozen=True, eq=False)
class Chains:
    """The draws that were kept, each array starting with (ensembles, walkers, steps)."""

    points: Array
    log_prob: Array
    derived: dict[str, Array]
    convergence: dict[str, Convergence]
    steps: int
    thin: int
    acceptance: float
    fell_back: bool
    seconds: float

    @property
    def converged(self) -> bool:
        return all(found.passed for found in self.convergence.values())

    @property
    def max_rhat(self) -> float:
        return max(found.rhat for found in self.convergence.values())

    @property
    def min_ess(self) -> float:
        return min(found.ess for found in self.convergence.values())


def derive_all(derive: Derive, points: Array) -> dict[str, Array]:
    """Apply ``derive`` to (..., parameters), in pieces that fit in the cache."""
    flat = points.reshape(-1, points.shape[-1])
    parts = [derive(piece) for piece in np.array_split(flat, max(len(flat) // 128, 1))]
    return {
        name: np.concatenate([part[name] for part in parts]).reshape(
            *points.shape[:-1], *parts[0][name].shape[1:]
        )
        for name in parts[0]
    }


class _Stage:
    """A run with a frozen proposal and mix of moves, and so a valid Markov chain."""

    def __init__(self, proposal: Proposal, robust: bool, walkers: Array, rng: RandomState) -> None:
        target = proposal.layout.target
        self.jump = IndependenceMove(proposal)
        moves = (self.jump, CrankNicolsonMove(proposal), DifferentialMove())
        mix = list(zip(moves, ROBUST_MIX if robust else FAST_MIX, strict=True))
        self.sampler = emcee.EnsembleSampler(
            WALKERS, target.ndim, target, moves=mix, vectorize=True
        )
        self.state = emcee.State(walkers, random_state=RandomState(rng.randint(2**31)).get_state())

    def run(self, kept: int, thin: int, bar: tqdm) -> tuple[Array, Array]:
        points, log_prob = [], []
        bar.total = bar.n + kept * thin
        for state in self.sampler.sample(
            self.state, iterations=kept, thin_by=thin, store=False, skip_initial_state_check=True
        ):
            self.state = state
            points.append(state.coords.copy())
            log_prob.append(state.log_prob.copy())
            bar.update(thin)
        shape = (ENSEMBLES, -1, kept)
        return np.stack(points, 1).reshape(*shape, points[0].shape[1]), np.stack(
            log_prob, 1
        ).reshape(shape)


def sample(
    target: Target,
    modes: list[Optimum],
    derive: Derive,
    judged: tuple[str, ...],
    *,
    seed: int | tuple[int, ...],
    max_steps: int,
    progress: str | None = None,
) -> Chains:
    """Sample from walkers seeded at the modes, until the ``judged`` quantities have converged.

    A stage that falls short becomes warm-up: the proposal is refitted to it, and a longer stage
    starts afresh. ``progress`` labels a bar on standard error.
    """
    began = time.perf_counter()
    rng = RandomState(np.random.MT19937(seed))
    with (
        np.errstate(all="ignore"),
        tqdm(desc=progress, disable=not progress, unit=" steps", leave=False) as bar,
    ):
        trial = warmup.adapt(warmup.laplace_proposal(target, modes, rng), rng)
        proposal, walkers = trial.proposal, rng.permutation(trial.resample(WALKERS, rng))
        robust, steps = trial.efficiency < 0.1, 0
        thin = int(np.clip(trial.efficiency**-1.7, 3, 16))  # what that efficiency usually needs
        while True:
            stage = _Stage(proposal, robust, walkers, rng)
            thin = max(min(thin, (max_steps - steps) // (KEPT_STEPS + _BURN_IN)), 1)
            kept = int(np.clip(max_steps - steps - _BURN_IN, 8, KEPT_STEPS))
            stage.run(_BURN_IN, thin, bar)
            points, log_prob = stage.run(kept, thin, bar)
            steps += (_BURN_IN + kept) * thin
            derived = derive_all(derive, points)
            convergence = {name: assess(derived[name]) for name in judged}
            out_of_steps = max_steps - steps < (KEPT_STEPS + _BURN_IN) * thin
            if out_of_steps or all(found.passed for found in convergence.values()):
                break
            shortfall = 1.5 * ESS_GOAL / min(found.ess for found in convergence.values())
            thin = int(np.ceil(thin * np.clip(shortfall, 1.5, 3)))
            robust = robust or stage.jump.acceptance < LOW_ACCEPTANCE
            flat = points.reshape(-1, target.ndim)
            split = rng.randint(2) if len(target.slow) > 1 else None
            proposal = warmup.refit(proposal, flat, np.ones(len(flat)), rng, split)
            walkers = stage.state.coords
    seconds = time.perf_counter() - began
    return Chains(
        points, log_prob, derived, convergence, steps, thin, stage.jump.acceptance, robust, seconds
    )
