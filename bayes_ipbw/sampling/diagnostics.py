"""Whether draws can be trusted: R-hat and effective sizes of chains, and Pareto k of weights.

The first two are rank-normalised (Vehtari et al. 2021). All are ArviZ's estimators, written out
because importing ArviZ takes longer than a whole fit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, stats
from scipy.special import ndtri, softmax

from bayes_ipbw.support.arrays import Array

RHAT_LIMIT = 1.01
ESS_GOAL = 1000


@dataclass(frozen=True)
class Convergence:
    rhat: float
    ess_bulk: float
    ess_tail: float

    @property
    def ess(self) -> float:
        return min(self.ess_bulk, self.ess_tail)

    @property
    def passed(self) -> bool:
        return self.rhat < RHAT_LIMIT and self.ess >= ESS_GOAL


def _split(chains: Array) -> Array:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    return ndtri((stats.rankdata(draws).reshape(draws.shape) - 3 / 8) / (draws.size + 1 / 4))


def _split_rhat(chains: Array) -> float:
    chains = _split(chains)
    length, within = chains.shape[1], max(chains.var(axis=1, ddof=1).mean(), 1e-12)
    return float(np.sqrt((length - 1) / length + chains.mean(axis=1).var(ddof=1) / within))


def effective_size(chains: Array) -> float:
    """Return the ESS of (chains, draws), split in two, with Geyer's initial monotone sequence."""
    chains = _split(chains)
    length = chains.shape[1]
    padded = fft.next_fast_len(2 * length)
    power = np.abs(fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)) ** 2
    autocovariance = fft.irfft(power.mean(axis=0), padded)[:length] / length
    variance = autocovariance[0] + chains.mean(axis=1).var(ddof=1)
    if variance == 0:
        return float(chains.size)
    correlation = 1 - (autocovariance[0] * length / (length - 1) - autocovariance) / variance
    correlation[0] = 1
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    positive = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs)
    time = -1 + 2 * np.minimum.accumulate(pairs[:positive]).sum()
    if positive < len(pairs):
        time += max(correlation[2 * positive], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def assess(draws: Array) -> Convergence:
    """Judge the draws of one quantity, of shape (ensembles, walkers, steps).

    Walkers of one ensemble may interact, so R-hat compares whole ensembles, which never do. It is
    the largest of the values found by splitting each in time, and by splitting its walkers. ESS is
    the smaller of the values from single walkers and from each ensemble's walkers end to end.
    """
    ensembles, _, steps = draws.shape
    bulk, folded = _normal_scores(draws), _normal_scores(np.abs(draws - np.median(draws)))
    rhat = max(
        _split_rhat(arranged.reshape(ensembles, -1))
        for scores in (bulk, folded)
        for arranged in (scores, scores.transpose(0, 2, 1))
    )

    def size(values: Array) -> float:
        return min(
            effective_size(values.reshape(shape)) for shape in ((-1, steps), (ensembles, -1))
        )

    tails = [size((draws <= edge) * 1.0) for edge in np.quantile(draws, [0.05, 0.95])]
    return Convergence(rhat, size(bulk), min(tails))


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
