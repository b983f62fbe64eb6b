"""Importance sampling from the optimum, kept only where Pareto k and the sample's size allow it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState
from scipy.special import softmax
from scipy.stats import qmc

from bayes_ipbw.sampling import warmup
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.sampling.proposal import Proposal
from bayes_ipbw.sampling.target import Target
from bayes_ipbw.support.arrays import Array

K_LIMIT = 0.65
"""Vehtari et al. (2024) trust a thousand weights up to a Pareto k of 1 − 1 / log10(1000)."""

ESS_GOAL = 500
"""In independent draws. These are spread evenly, which makes them worth more."""

_FIRST, _MOST = 1024, 4096
_LOW_EFFICIENCY = 0.2


@dataclass(frozen=True, eq=False)
class Weighted:
    """Draws whose ``weights`` add up to 1."""

    points: Array
    weights: Array
    pareto_k: float

    @property
    def ess(self) -> float:
        return float(1 / np.sum(self.weights**2))

    def evenly(self, count: int) -> Array:
        """Return ``count`` of the points, each as often as its weight asks."""
        return self.points[np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)]


def pareto_k(log_weights: Array) -> float:
    """Return the shape of the generalised Pareto distribution that fits the largest weights.

    The estimator is that of Zhang & Stephens (2009), with a weak prior, as in ArviZ.
    """
    size = int(np.ceil(min(len(log_weights) / 5, 3 * np.sqrt(len(log_weights)))))
    largest = np.exp(np.sort(log_weights)[-size - 1 :] - log_weights.max())
    tail = largest[1:] - largest[0]
    if (quartile := tail[int(size / 4 + 0.5) - 1]) <= 1e-200:
        return np.inf
    nodes = 30 + int(np.sqrt(size))
    rates = (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile) + 1 / tail[-1]
    shapes = np.log1p(-rates[:, None] * tail).mean(axis=1)
    rate = rates @ softmax(size * (np.log(-rates / shapes) - shapes - 1))
    return float((size * np.log1p(-rate * tail).mean() + 5) / (size + 10))


def _weigh(proposal: Proposal, rng: RandomState) -> warmup.Trial:
    """Double the sample until it is large enough, or shows that it will not be."""
    target = proposal.layout.target
    sequence = qmc.Sobol(target.ndim + 2, bits=16, seed=rng.randint(2**31))
    points, ratios = np.empty((0, target.ndim)), np.empty(0)
    while True:
        new = proposal.from_uniform(sequence.random(len(points) or _FIRST) + 2.0**-17)
        ratio = warmup.in_chunks(target, new) - proposal.log_density(new)
        points = np.vstack([points, new])
        ratios = np.append(ratios, np.where(np.isfinite(ratio), ratio, -1e30))
        trial = warmup.Trial(proposal, points, ratios)
        if _is_safe(trial) or len(points) >= _MOST or trial.efficiency < _LOW_EFFICIENCY:
            return trial


def _is_safe(trial: warmup.Trial) -> bool:
    enough = trial.efficiency * len(trial.points) >= ESS_GOAL
    return enough and pareto_k(trial.log_weights) < K_LIMIT


def importance_sample(target: Target, modes: list[Optimum], seed: int) -> Weighted | None:
    """Return weighted draws, or None if they are not to be trusted and chains must be run."""
    rng = RandomState(np.random.MT19937(seed))
    with np.errstate(all="ignore"):
        trial = _weigh(warmup.laplace_proposal(target, modes, rng), rng)
        if not _is_safe(trial):
            trial = _weigh(warmup.adapt(trial.proposal, rng, rounds=2).proposal, rng)
        if not _is_safe(trial):
            return None
        weights = softmax(trial.log_weights)
        return Weighted(
            trial.points[weights > 0], weights[weights > 0], pareto_k(trial.log_weights)
        )
