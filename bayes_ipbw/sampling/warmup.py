"""Fit the proposal to the posterior by importance sampling, before any draw is kept."""

from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState
from scipy.special import softmax

from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.sampling.proposal import Layout, Proposal
from bayes_ipbw.sampling.target import Target
from bayes_ipbw.support.arrays import Array

GOOD_EFFICIENCY = 0.5
"""The effective share of independent draws at which adapting stops."""

MOST_COMPONENTS = 8
_WINGS = ((2.0, 1.2, 0.3), (4.5, 1.7, 0.12))  # shift and width in sd, and weight
_INERTIA = 15.0  # effective draws that a component's earlier shape counts for
_CHUNK = 128  # points per call: the model is fastest while its arrays fit in the cache


@dataclass(frozen=True, eq=False)
class Trial:
    """Weighted draws from a proposal."""

    proposal: Proposal
    points: Array
    log_weights: Array

    @property
    def efficiency(self) -> float:
        return float(1 / np.sum(softmax(self.log_weights) ** 2) / len(self.points))

    def resample(self, count: int, rng: RandomState) -> Array:
        """Return distinct points that roughly follow the posterior."""
        return self.points[
            np.argsort(-self.log_weights - rng.gumbel(size=len(self.points)))[:count]
        ]


def in_chunks(target: Target, points: Array) -> Array:
    return np.concatenate(
        [target(points[at : at + _CHUNK]) for at in range(0, len(points), _CHUNK)]
    )


def try_out(proposal: Proposal, count: int, rng: RandomState) -> Trial:
    points = proposal.draw(count, rng)
    ratio = in_chunks(proposal.layout.target, points) - proposal.log_density(points)
    return Trial(proposal, points, np.where(np.isfinite(ratio), ratio, -1e30))


def laplace_proposal(target: Target, modes: list[Optimum], rng: RandomState) -> Proposal:
    """Return a component for each mode, and wings beside it along the target's skewed parameter.

    A walker sticks where the proposal is thinner than the posterior, so a long tail that the
    curvature cannot see costs far more than a wing that is not needed.
    """
    layout = Layout(target)
    slow = layout.slow
    components, weights = [], []
    for mode, weight in zip(modes, softmax([m.log_evidence for m in modes]) + 0.05, strict=True):
        centre, covariance = mode.scores[slow], mode.covariance[np.ix_(slow, slow)]
        components.append(layout.fit_component(centre, covariance, mode.point, rng))
        weights.append(weight)
        if target.skewed is not None:
            along = mode.covariance[target.skewed, slow]
            along = along / np.sqrt(mode.covariance[target.skewed, target.skewed])
            for shift, width, share in _WINGS:
                wing = covariance + (width**2 - 1) * np.outer(along, along)
                components.append(
                    layout.fit_component(centre + shift * along, wing, mode.point, rng)
                )
                weights.append(share * weight)
    return Proposal(layout, components, np.array(weights) / sum(weights))


def refit(
    proposal: Proposal, points: Array, weights: Array, rng: RandomState, split: int | None = None
) -> Proposal:
    """Move each component to its share of weighted points (one step of expectation-maximisation).

    With ``split``, the heavier components are also halved along that slow parameter.
    """
    layout = proposal.layout
    points, weights = points[weights > 0], weights[weights > 0]
    scores = layout.space.to_scores(points)[:, layout.slow]
    shares = softmax(proposal.component_log_densities(points), axis=0) * weights / weights.sum()
    components, masses = [], []
    room = MOST_COMPONENTS - len(proposal.components)
    for component, share in zip(proposal.components, shares, strict=True):
        mass = share.sum()
        if mass < 1e-4:
            continue
        share = share / mass
        trust = 1 / (1 + _INERTIA * np.sum(share**2))
        centre = component.centre + trust * (share @ scores - component.centre)
        spread = ((scores - centre).T * share) @ (scores - centre)
        covariance = trust * spread + (1 - trust) * component.slow_root @ component.slow_root.T
        shifts = [np.zeros_like(centre)]
        if split is not None and room > 0 and mass > 0.15:
            along = 0.7 * covariance[split] / np.sqrt(covariance[split, split])
            shifts, covariance, room = (
                [along, -along],
                covariance - np.outer(along, along),
                room - 1,
            )
        for shift in shifts:
            components.append(layout.fit_component(centre + shift, covariance, share @ points, rng))
            masses.append(mass / len(shifts) + 0.01)
    return Proposal(layout, components, np.array(masses) / sum(masses))


def adapt(proposal: Proposal, rng: RandomState, rounds: int = 7) -> Trial:
    """Improve a proposal until it is good or the rounds run out; return the best one, tried."""
    best = trial = try_out(proposal, 512, rng)
    for done in range(rounds):
        if best.efficiency > GOOD_EFFICIENCY or not len(proposal.layout.slow):
            break
        # Capping the largest weights keeps one lucky draw from taking over.
        cap = np.sort(trial.log_weights)[-int(np.sqrt(len(trial.points)) / 2)]
        weights = softmax(np.minimum(trial.log_weights, cap))
        split = done % min(len(proposal.layout.slow), 2) if done else None
        trial = try_out(
            refit(trial.proposal, trial.points, weights, rng, split), 1024 + 256 * done, rng
        )
        if done == 0 or trial.efficiency > 0.8 * best.efficiency:
            best = trial
    return best
