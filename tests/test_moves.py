"""Each move, alone, leaves a known density unchanged; and the same check fails a broken one."""

from functools import cache

import emcee
import numpy as np
import pytest
from known_density import Bent
from scipy import stats

from bayes_ipbw.sampling.emcee import CrankNicolsonMove, DifferentialMove, IndependenceMove
from bayes_ipbw.sampling.optimum import find_modes
from bayes_ipbw.sampling.proposal import Component, Layout, Proposal

WALKERS, STEPS = 16_000, 8
TARGET = Bent()


def rough_proposal(kind=Proposal):
    """Two overlapping components of unequal weight and size, neither of which fits the density."""
    layout, rng = Layout(TARGET, find_modes(TARGET)[0]), np.random.RandomState(1)
    components = []
    for centre, covariance, lift, width in (
        ([-0.6, 0.4], [[0.5, 0.2], [0.2, 0.6]], 0.3, 0.7),
        ([0.7, -0.3], [[1.2, -0.4], [-0.4, 1.5]], -0.2, 1.4),
    ):
        fitted = layout.fit_component(
            np.array(centre), np.array(covariance), TARGET.starts()[0], rng
        )
        ridge = fitted.ridge.copy()
        ridge[0] += lift
        components.append(
            Component(
                fitted.centre, fitted.slow_root, fitted.origin, ridge, width * fitted.fast_root
            )
        )
    return kind(layout, components, np.array([0.65, 0.35]))


@cache
def exact(seed, count=WALKERS):
    return TARGET.exact(count, seed)


def after(moves):
    """Move exact draws. Return the share that moved, and the p-value that they are still exact."""
    sampler = emcee.EnsembleSampler(WALKERS, TARGET.ndim, TARGET, moves=moves, vectorize=True)
    start = emcee.State(
        exact(1).copy(), TARGET(exact(1)), random_state=np.random.RandomState(1).get_state()
    )
    end = sampler.run_mcmc(start, STEPS, store=False, skip_initial_state_check=True)
    np.testing.assert_allclose(end.log_prob, TARGET(end.coords))
    ours, theirs = (
        np.column_stack([points, TARGET.residuals(points), TARGET(points)])
        for points in (end.coords, exact(2, 4 * WALKERS))
    )
    p_values = stats.ks_2samp(ours, theirs, method="asymp").pvalue
    return np.mean((end.coords != exact(1)).all(axis=1)), len(p_values) * p_values.min()


MOVES = {
    "independence": lambda: IndependenceMove(rough_proposal()),
    "crank-nicolson": lambda: CrankNicolsonMove(rough_proposal()),
    "differential": DifferentialMove,
    # The independence move remembers densities, which the others make stale.
    "in turn": lambda: [make() for name, make in MOVES.items() if name != "in turn"],
}


@pytest.mark.parametrize("name", MOVES)
def test_a_move_leaves_the_density_unchanged(name):
    moved, p_value = after(MOVES[name]())
    assert moved > 0.8
    assert p_value > 0.01


class NoHastings(Proposal):
    def log_density(self, points):
        return np.zeros(len(points))


class NoWeights(Proposal):
    def log_density(self, points):
        each = self.component_log_densities(points) - np.log(self.weights)[:, None]
        return np.logaddexp.reduce(each, axis=0)


class NoJacobian(Proposal):
    def log_density(self, points):
        slopes = self.layout.space.log_slopes(points, self.layout.space.to_scores(points))
        return super().log_density(points) + slopes.sum(axis=1)


class Lopsided(DifferentialMove):
    """Its steps lean towards the middle, so that a step and its reverse are not equally likely."""

    def _decide(self, model, state, points, correction, who):
        leaning = points + 0.1 * (state.coords.mean(axis=0) - points)
        return super()._decide(model, state, leaning, correction, who)


@pytest.mark.parametrize("broken", [NoHastings, NoWeights, NoJacobian])
@pytest.mark.parametrize("move", [IndependenceMove, CrankNicolsonMove])
def test_a_wrong_hastings_correction_would_show(move, broken):
    assert after(move(rough_proposal(broken)))[1] < 1e-6


def test_a_lopsided_differential_move_would_show():
    assert after(Lopsided())[1] < 1e-6
