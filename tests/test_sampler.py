"""That the fast sampler is exact, and that its verdict on convergence can be trusted."""

import numpy as np
import pytest
from known_density import Bent
from support import KNOWN, MAIN

import bayes_ipbw as ipbw
from bayes_ipbw.benchmarks import coverage, ranks, samplers
from bayes_ipbw.sampling import sampler, warmup
from bayes_ipbw.sampling.convergence import assess, effective_size
from bayes_ipbw.sampling.distributions import Normal
from bayes_ipbw.sampling.optimum import find_modes
from bayes_ipbw.sampling.space import ParameterSpace
from bayes_ipbw.sampling.target import Target


def autoregressive(shape, memory=0.7, seed=1):
    from scipy.signal import lfilter

    return lfilter([1], [1, -memory], np.random.default_rng(seed).standard_normal(shape))


def test_the_diagnostics_are_no_kinder_than_arviz():
    import arviz

    draws = autoregressive((4, 16, 100))
    chains, ours = draws.reshape(4, -1), assess(draws)
    assert effective_size(chains) == pytest.approx(
        float(arviz.ess(chains, method="mean")), rel=0.02
    )
    assert ours.rhat >= float(arviz.rhat(chains)) - 1e-4
    assert 0.7 < ours.ess_bulk / float(arviz.ess(chains, method="bulk")) < 1.01
    assert 0.7 < ours.ess_tail / float(arviz.ess(chains, method="tail", prob=(0.05, 0.95))) < 1.01


def test_rhat_sees_a_stray_ensemble_and_a_drift():
    draws = autoregressive((4, 16, 100), 0)
    assert assess(draws).passed
    assert assess(draws + np.array([0, 0, 0, 0.5])[:, None, None]).rhat > 1.01
    assert assess(draws + np.linspace(0, 1, 100)).rhat > 1.01


class Banana(Target):
    """x is standard normal, and y is x² ± 0.3: no Gaussian comes near it."""

    def __init__(self):
        self.space = ParameterSpace({"x": Normal(0, 1), "y": Normal(0, 1000)})
        self.slow = [0, 1]

    def residuals(self, points):
        return (points[:, 1:] - points[:, :1] ** 2) / 0.3

    def log_gaussian(self, points):
        return -0.5 * (self.residuals(points) ** 2).sum(axis=1)

    def linearise(self, point):
        return self.residuals(point[None])[0], np.array([[-2 * point[0], 1]]) / 0.3

    def starts(self):
        return [np.zeros(2)]


def test_a_poor_proposal_brings_on_the_robust_moves_and_stays_exact(monkeypatch):
    def spoiled(proposal, rng):
        component = proposal.components[0]
        object.__setattr__(component, "slow_root", 6 * component.slow_root)
        return warmup.try_out(proposal, 512, rng)

    monkeypatch.setattr(warmup, "adapt", spoiled)
    target = Banana()
    chains = sampler.sample(
        target,
        find_modes(target),
        lambda p: {"x": p[:, 0], "y": p[:, 1]},
        ("x", "y"),
        seed=1,
        max_steps=20_000,
    )
    assert chains.fell_back
    assert chains.converged
    x, y = chains.derived["x"], chains.derived["y"]
    assert (x.std(), y.mean(), (y - x**2).std()) == pytest.approx((1, 1, 0.3), rel=0.08)


def hard_star():
    table = ipbw.simulate(bands="B,V", points=80, noise=0.02, seed=3).table
    gap = np.abs(np.mod((np.array(table["hjd"]) - 2_460_000) / 0.55, 1) - 0.5) < 0.12
    return ipbw.read_star(table[~gap], **KNOWN)


@pytest.mark.long
@pytest.mark.parametrize("hard", [False, True], ids=["usual", "hard"])
def test_the_draws_match_a_long_stretch_move_run(star, hard):
    posterior = ipbw.log_posterior(hard_star() if hard else star, free_colours=hard)
    modes = find_modes(posterior)
    runs = [
        sampler.sample(posterior, modes, posterior.quantities, MAIN, seed=seed, max_steps=20_000)
        for seed in range(4)
    ]
    # The reference starts from the optimum's Gaussian, so it owes nothing to the runs above.
    rng = np.random.default_rng(1)
    start = rng.multivariate_normal(modes[0].scores, modes[0].covariance, samplers.WALKERS)
    points = samplers.stretch_draws(posterior, posterior.space.from_scores(start), 20_000)[0]
    reference = sampler.derive_all(posterior.quantities, points[:, 40:])
    for name in MAIN:
        low, middle, high = np.percentile([run.derived[name] for run in runs], [16, 50, 84])
        true_low, true_middle, true_high = np.percentile(reference[name], [16, 50, 84])
        assert abs(middle - true_middle) < 0.1 * reference[name].std()
        assert high - low == pytest.approx(true_high - true_low, rel=0.05)


def test_68_percent_intervals_hold_68_percent_and_63_would_show():
    """Exact draws are the truths, so that a few runs give 20,000 ranks.

    The coverage is then known to about 0.5%, most of it from the runs' own sampling error.
    """
    target = Bent()
    modes, truths = find_modes(target), target.exact(20_000, seed=1)

    def named(points):
        return dict(zip(target.names, points.T, strict=True))

    runs = [
        sampler.sample(target, modes, named, target.names, seed=seed, max_steps=20_000)
        for seed in range(6)
    ]
    draws = np.vstack([run.points.reshape(-1, target.ndim) for run in runs])

    def coverage_of(draws):
        low, high = np.percentile(draws, [16, 84], axis=0)
        return np.mean((low < truths) & (truths < high), axis=0)

    assert coverage_of(draws) == pytest.approx(0.68, abs=0.015)
    middle = np.median(draws, axis=0)
    too_narrow = coverage_of(middle + 0.9 * (draws - middle))
    assert too_narrow == pytest.approx(0.63, abs=0.03)
    assert (too_narrow < 0.68 - 0.015).all()


@pytest.mark.long
def test_ranks_are_uniform_unless_the_likelihood_is_wrong():
    """So few stars show only a gross error; `benchmarks ranks` has enough for a small one."""
    right = np.array([ranks.rank(seed, "calibrated") for seed in range(20)])
    assert min(ranks.uniformity(right)) > 0.01
    wrong = np.array([ranks.rank(seed, "paper", ranks.WRONG) for seed in range(8)])
    assert min(ranks.uniformity(wrong)) < 0.001


@pytest.mark.long
def test_intervals_cover_from_noisy_points():
    found = np.array([coverage.rank(seed, "calibrated") for seed in range(20)])
    assert min(ranks.uniformity(found)) > 0.01
    assert np.mean(np.abs(found - 0.5) < 0.475) > 0.85
