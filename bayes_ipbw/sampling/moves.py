"""emcee moves. None lets the walkers of different ensembles interact."""

from typing import Any

import emcee
import numpy as np

from bayes_ipbw.sampling.proposal import Proposal
from bayes_ipbw.support.arrays import Array, Mask

ENSEMBLES = 4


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
