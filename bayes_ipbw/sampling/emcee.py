"""Run emcee, with moves that the proposal shapes, until the quantities have converged.

The walkers form ensembles that no move lets interact, so that R-hat can compare them.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
from numpy.random import RandomState
from tqdm import tqdm

from bayes_ipbw.sampling.diagnostics import ESS_GOAL, Convergence, assess
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.sampling.proposal import Proposal, adapt, laplace_proposal, refit
from bayes_ipbw.sampling.space import Target
from bayes_ipbw.support.arrays import Array, Mask

ENSEMBLES = 4
WALKERS = 16 * ENSEMBLES
KEPT_STEPS = 48
"""Steps that each walker keeps, however long the run: 3072 draws, unless more are asked for."""

FAST_MIX, ROBUST_MIX = (0.88, 0.10, 0.02), (0.40, 0.45, 0.15)
"""Shares of independence, Crank-Nicolson and differential moves."""

LOW_ACCEPTANCE = 0.25
"""Independence moves that are accepted less often than this bring on the robust mix."""

_BURN_IN = 8

Derive = Callable[[Array], dict[str, Array]]


# The moves


class _MetropolisMove(emcee.moves.Move):
    def __init__(self) -> None:
        self.proposed = self.accepted = 0

    @property
    def acceptance(self) -> float:
        return self.accepted / max(self.proposed, 1)

    def _decide(
        self,
        model: Any,
        state: Any,
        points: Array,
        correction: Array | float,
        who: Any = slice(None),
    ) -> Mask:
        """Accept or reject ``points`` for the walkers ``who``, and update the state."""
        log_prob = model.log_prob_fn(points)
        ratio = log_prob - state.log_prob[who] + correction
        accepted = np.log(model.random.rand(len(points))) < ratio
        moved = np.arange(len(state.coords))[who][accepted]
        state.coords[moved], state.log_prob[moved] = points[accepted], log_prob[accepted]
        self.proposed += len(points)
        self.accepted += len(moved)
        return accepted


class IndependenceMove(_MetropolisMove):
    """Each walker is offered a fresh draw from the proposal. Fast if that is close to the truth."""

    _STEPS_AHEAD = 16

    def __init__(self, proposal: Proposal) -> None:
        super().__init__()
        self.proposal = proposal
        self._stock: list[tuple[Array, Array]] = []
        self._last_coords: Array = np.empty(0)
        self._density: Array = np.empty(0)

    def propose(self, model: Any, state: Any) -> tuple[Any, Mask]:
        if not self._stock:
            drawn = self.proposal.draw(self._STEPS_AHEAD * len(state.coords), model.random)
            parts = (
                np.split(a, self._STEPS_AHEAD) for a in (drawn, self.proposal.log_density(drawn))
            )
            self._stock = list(zip(*parts, strict=True))
        if not np.array_equal(self._last_coords, state.coords):
            self._density = self.proposal.log_density(state.coords)
        points, density = self._stock.pop()
        accepted = self._decide(model, state, points, self._density - density)
        self._density[accepted] = density[accepted]
        self._last_coords = state.coords.copy()
        return state, accepted


class CrankNicolsonMove(_MetropolisMove):
    """Local steps shaped by the proposal, which free a walker from where the proposal is thin."""

    def __init__(self, proposal: Proposal) -> None:
        super().__init__()
        self.proposal = proposal

    def propose(self, model: Any, state: Any) -> tuple[Any, Mask]:
        step = model.random.uniform(0.1, 1.0, (2, len(state.coords), 1))
        points = self.proposal.pcn_step(state.coords, step, model.random)
        here, there = np.split(self.proposal.log_density(np.vstack([state.coords, points])), 2)
        return state, self._decide(model, state, points, here - there)


class DifferentialMove(_MetropolisMove):
    """Differential evolution (ter Braak 2006) within each ensemble. It needs no approximation."""

    def propose(self, model: Any, state: Any) -> tuple[Any, Mask]:
        walkers, ndim = state.coords.shape
        groups = np.arange(walkers).reshape(ENSEMBLES, -1)
        shuffled = np.take_along_axis(groups, model.random.rand(*groups.shape).argsort(axis=1), 1)
        halves = np.split(shuffled, 2, axis=1)
        accepted = np.zeros(walkers, dtype=bool)
        for movers, others in (halves, halves[::-1]):
            size = others.shape[1]
            first = model.random.randint(size, size=movers.shape)
            second = (first + model.random.randint(1, size, size=movers.shape)) % size
            a, b = (np.take_along_axis(others, pick, 1).ravel() for pick in (first, second))
            who = movers.ravel()
            gain = 2.38 / np.sqrt(2 * ndim) * model.random.uniform(0.3, 1.3, (len(who), 1))
            points = state.coords[who] + gain * (state.coords[a] - state.coords[b])
            accepted[who] = self._decide(model, state, points, 0.0, who)
        return state, accepted


# The run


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


def most_draws(max_steps: int) -> int:
    """Return how many draws fit into so many steps."""
    return WALKERS * max(max_steps - _BURN_IN, 8)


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
        walkers = np.stack(points, 1).reshape(*shape, points[0].shape[1])
        return walkers, np.stack(log_prob, 1).reshape(shape)


def sample(
    target: Target,
    modes: list[Optimum],
    derive: Derive,
    judged: tuple[str, ...],
    *,
    seed: int | tuple[int, ...],
    max_steps: int,
    draws: int | None = None,
    progress: str | None = None,
) -> Chains:
    """Sample from walkers seeded at the modes, until the ``judged`` quantities have converged.

    A stage that falls short becomes warm-up: the proposal is refitted to it, and a longer stage
    starts afresh. ``progress`` labels a bar on standard error.
    """
    began = time.perf_counter()
    rng = RandomState(np.random.MT19937(seed))
    wanted = max(KEPT_STEPS, -(-(draws or 0) // WALKERS))
    with (
        np.errstate(all="ignore"),
        tqdm(desc=progress, disable=not progress, unit=" steps", leave=False) as bar,
    ):
        trial = adapt(laplace_proposal(target, modes, rng), rng)
        proposal, walkers = trial.proposal, rng.permutation(trial.resample(WALKERS, rng))
        robust, steps = trial.efficiency < 0.1, 0
        thin = int(np.clip(trial.efficiency**-1.7, 3, 16))  # what that efficiency usually needs
        while True:
            stage = _Stage(proposal, robust, walkers, rng)
            thin = max(min(thin, (max_steps - steps) // (wanted + _BURN_IN)), 1)
            kept = int(np.clip(max_steps - steps - _BURN_IN, 8, wanted))
            stage.run(_BURN_IN, thin, bar)
            points, log_prob = stage.run(kept, thin, bar)
            steps += (_BURN_IN + kept) * thin
            derived = derive_all(derive, points)
            convergence = {name: assess(derived[name]) for name in judged}
            out_of_steps = max_steps - steps < (wanted + _BURN_IN) * thin
            if out_of_steps or all(found.passed for found in convergence.values()):
                break
            shortfall = 1.5 * ESS_GOAL / min(found.ess for found in convergence.values())
            thin = int(np.ceil(thin * np.clip(shortfall, 1.5, 3)))
            robust = robust or stage.jump.acceptance < LOW_ACCEPTANCE
            flat = points.reshape(-1, target.ndim)
            split = rng.randint(2) if len(target.slow) > 1 else None
            proposal = refit(proposal, flat, np.ones(len(flat)), rng, split)
            walkers = stage.state.coords
    seconds = time.perf_counter() - began
    return Chains(
        points, log_prob, derived, convergence, steps, thin, stage.jump.acceptance, robust, seconds
    )
