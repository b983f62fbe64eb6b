"""Simulation-based calibration (Talts et al. 2018).

With the templates and the starting curve frozen, stars are drawn from the prior, observed through
the likelihood and fitted. If all is right, the truth's rank among the draws is uniform.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import stats

from bayes_ipbw.fitting import demo_star
from bayes_ipbw.lightcurves.reading import read_star
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.model.systematics.layout import shared_slice
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline.run import run_chains
from bayes_ipbw.pulsators import DEFAULT, pulsator_of
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.sampling.distributions import LogNormal
from bayes_ipbw.sampling.optimum import find_modes
from bayes_ipbw.sampling.space import CorrelatedPrior
from bayes_ipbw.simulation.observe import simulate
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey.workers import run_tasks

WRONG = 3.0
"""The deliberately wrong likelihood understates every error of the light curves by this factor."""


@cache
def _star(kind: str) -> Star:
    """Return the bundled star, or a typical simulated one of another class."""
    if (pulsator := pulsator_of(kind)) is DEFAULT:
        return demo_star()
    known: dict[str, Any] = {"type": kind, "period": pulsator.typical.period, "ebv": 0.1}
    known["feh"] = pulsator.typical.feh
    return read_star(simulate(seed=1, points=100, **known).table, **known)


def _draw_star(prior: LogPosterior, drawn: Array, rng: np.random.Generator) -> Array:
    space, bands = prior.space, prior.systematics.bands
    pulsator = prior.model.star.pulsator
    point = space.from_scores(rng.standard_normal((1, len(space))))
    for name, own in space.priors.items():
        if isinstance(own, CorrelatedPrior):
            point[0, space.columns[name]] = drawn[shared_slice(name, bands)]
    if prior.settings.uses_mass_prior:  # The radius follows from the mass that was drawn.
        log_mass = pulsator.mass_relation.log_mass(space.unpack(point)["feh"])
        log_mass += drawn[shared_slice("mass_offset", bands)]
        for _ in range(4):
            short = log_mass - np.log10(prior.quantities(point)["mass"])
            point[0, space.columns["log_radius"]] += short / pulsator.equation.radius
    return point


@single_threaded()
def rank(seed: int, model: str, excess: float = 1.0, kind: str = DEFAULT.key) -> list[float]:
    """Return the share of one star's draws below its truth, for d, R_0, mass and T_eff."""
    rng = np.random.default_rng([seed, 2])
    star = _star(kind)
    # The default prior on T_eff is so wide that it draws stars off the table.
    strip = LogNormal(star.pulsator.strip_teff, star.pulsator.strip_width)
    settings = Settings(model=model, seed=seed, priors={"teff": strip})
    if excess != 1:  # Such a misfit can take long to converge, and rough ranks show it already.
        settings = replace(settings, max_steps=300)
    prepared = build_star_model(star, settings)
    prior = LogPosterior(prepared, settings)
    systematics, drawn = prior.systematics, prior.systematics.draw(rng)
    point = _draw_star(prior, drawn, rng)
    series = harmonics.project(
        prepared.cycle(prior.space.unpack(point)).magnitudes()[:, 0], harmonics.ORDER
    )
    series += systematics.series(systematics.mean + excess * (drawn - systematics.mean))
    curves = {
        band: replace(
            curve, data=curve.design @ true + excess * rng.standard_normal(len(curve.data))
        )
        for (band, curve), true in zip(prepared.star.curves.items(), series, strict=True)
    }
    observed = replace(prepared, star=replace(prepared.star, curves=curves))
    posterior = LogPosterior(observed, settings, systematics)
    chains, truth = run_chains(posterior, find_modes(posterior)), prior.quantities(point)
    return [float(np.mean(chains.derived[name] < truth[name])) for name in MAIN]


def uniformity(ranks: Array) -> list[float]:
    """Return each column's p-value, from two tests; the smaller is doubled for the two tries.

    Cramér-von Mises sees a bias, and the χ² of the ranks' normal scores a wrong width.
    """
    squares = np.sum(stats.norm.ppf(np.clip(ranks, 2e-4, 1 - 2e-4)) ** 2, axis=0)
    width = 2 * np.minimum(stats.chi2.cdf(squares, len(ranks)), stats.chi2.sf(squares, len(ranks)))
    shape = stats.cramervonmises(ranks, "uniform").pvalue
    return np.minimum(2 * np.minimum(width, shape), 1).tolist()


def rank_rows(title: str, ranks: Array) -> list[list[str]]:
    """Return the coverage and the uniformity of each quantity's ranks."""
    off = np.abs(ranks - 0.5)
    return [
        [
            title,
            str(len(ranks)),
            name,
            f"{np.mean(o < 0.34):.1%}",
            f"{np.mean(o < 0.475):.1%}",
            f"{mean:.3f}",
            f"{p:.2g}",
        ]
        for name, o, mean, p in zip(MAIN, off.T, ranks.mean(axis=0), uniformity(ranks), strict=True)
    ]


HEADER = ["case", "stars", "quantity", "in 68%", "in 95%", "mean rank", "p of uniformity"]


def collect(function: partial[list[float]], count: int) -> Array:
    """Run seeds 0 to ``count`` on all cores. A star that fails stops the run: none is dropped."""
    found = dict(run_tasks(function, range(count)))
    for seed, result in found.items():
        if isinstance(result, Exception):
            raise RuntimeError(f"seed {seed}: {result}")
    return np.array([found[seed] for seed in range(count)])


def tables(count: int, type: str | None = None) -> Iterator[Table]:
    if (kind := pulsator_of(type).key) != DEFAULT.key:
        found = collect(partial(rank, model="calibrated", kind=kind), count)
        yield Table(HEADER, rank_rows(kind, found))
        return
    for model, excess, stars in (
        ("calibrated", 1.0, count),
        ("paper", 1.0, count),
        ("paper", WRONG, count // 5),
    ):
        title = model + ", wrong likelihood" * (excess != 1)
        yield Table(
            HEADER, rank_rows(title, collect(partial(rank, model=model, excess=excess), stars))
        )
