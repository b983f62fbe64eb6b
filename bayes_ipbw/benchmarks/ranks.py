"""Whether intervals hold the truth as often as they say, on simulated stars.

Both benchmarks find the truth's rank among each star's draws. ``ranks`` is simulation-based
calibration (Talts et al. 2018): with the templates and the starting curve frozen, stars are drawn
from the prior and observed through the likelihood, so the ranks must be uniform. ``coverage``
starts from noisy points of ordinary stars, and rebuilds all that a real fit estimates from them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bayes_ipbw.fitting import demo_star
from bayes_ipbw.lightcurves.fourier import BandCurve
from bayes_ipbw.lightcurves.prepare import DEFAULT_FEH_ERR, default_ebv_err
from bayes_ipbw.lightcurves.reading import read_star
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.departures import shared_slice
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline.fit import Fit, infer
from bayes_ipbw.pulsators import DEFAULT, pulsator_of
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.sampling.distributions import LogNormal, Prior, Uniform
from bayes_ipbw.sampling.draws import Method
from bayes_ipbw.sampling.optimum import find_modes
from bayes_ipbw.sampling.space import CorrelatedPrior
from bayes_ipbw.simulation.observe import Simulation, simulate
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey.workers import run_tasks


class Ranked(NamedTuple):
    """The share of one star's draws below its true d, R_0, mass and T_eff."""

    ranks: list[float]
    converged: bool


def _ranked(fit: Fit, truth: dict[str, Any]) -> Ranked:
    draws = fit.draws
    ranks = [float(draws.weights @ (draws.derived[name] < truth[name])) for name in MAIN]
    return Ranked(ranks, draws.chains is None or draws.chains.converged)


# Stars drawn from the prior


@dataclass(frozen=True)
class Case:
    """One rank test.

    Attributes
    ----------
    excess
        The light curves' errors over those that the likelihood takes them to have.
    radius
        A prior in place of the default one.
    """

    title: str
    model: str
    excess: float = 1.0
    radius: Prior | None = None
    kind: str = DEFAULT.key


CALIBRATED = Case("calibrated", "calibrated")
PAPER = Case("paper", "paper")
REAL_RADII = Case("paper, real stars' radii", "paper", radius=Uniform(4, 7))
WRONG = Case("paper, wrong likelihood", "paper", excess=3.0)


@cache
def _star(kind: str) -> Star:
    """Return the bundled star, or a typical simulated one of another class."""
    if (pulsator := pulsator_of(kind)) is DEFAULT:
        return demo_star()
    known: dict[str, Any] = {"type": kind, "period": pulsator.typical.period, "ebv": 0.1}
    known["feh"] = pulsator.typical.feh
    return read_star(simulate(seed=1, points=100, **known).table, **known)


def _prior_of(case: Case, seed: int) -> LogPosterior:
    """Return the posterior of the star that lends its templates; only its priors are used."""
    star = _star(case.kind)
    # The default prior on T_eff is so wide that it draws stars off the atmosphere grid.
    priors: dict[str, Any] = {
        "teff": LogNormal(star.pulsator.strip_teff, star.pulsator.strip_width)
    }
    if case.radius:
        priors["radius"] = case.radius
    settings = Settings(model=case.model, seed=seed, priors=priors, temperature_prior=False)
    if case.excess != 1:  # Such a misfit can take long to converge, and rough ranks show it.
        settings = replace(settings, max_steps=300)
    return LogPosterior(build_star_model(star, settings), settings)


def _draw_from_prior(prior: LogPosterior, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a star's parameters, of shape (1, parameters), and its systematics."""
    space, bands = prior.space, prior.systematics.bands
    pulsator = prior.model.star.pulsator
    while True:
        systematics = prior.systematics.draw(rng)
        point = space.from_scores(rng.standard_normal((1, len(space))))
        for name, own in space.priors.items():
            if isinstance(own, CorrelatedPrior):
                point[0, space.columns[name]] = systematics[shared_slice(name, bands)]
        if not prior.settings.uses_mass_prior:
            return point, systematics

        # The radius follows from the mass that was drawn.
        log_mass = pulsator.mass_relation.log_mass(space.unpack(point)["feh"])
        log_mass += systematics[shared_slice("mass_offset", bands)]
        for _ in range(4):
            short = log_mass - np.log10(prior.quantities(point)["mass"])
            point[0, space.columns["log_radius"]] += short / pulsator.equation.radius
        # The prior on radius multiplies that on mass, and goes as 1/R for each unit of log R.
        if rng.random() < pulsator.radii[0] / 10 ** space.unpack(point)["log_radius"][0]:
            return point, systematics


def _observed(curve: BandCurve, series: Array, noise: Array) -> BandCurve:
    """Return the band's statistics for a true series, and for ``noise`` in each coefficient.

    The design's rows may be eigenvectors, whose signs rounding picks. The noise is turned by the
    design's orthogonal factor, and so makes the same star on any processor.
    """
    left, _, right = np.linalg.svd(curve.design, full_matrices=False)
    return replace(curve, data=curve.design @ series + left @ right @ noise)


def star_from_prior(seed: int, case: Case) -> tuple[LogPosterior, dict[str, Array]]:
    """Return the posterior of a star that is observed through the likelihood, and its truth."""
    rng, prior = np.random.default_rng([seed, 2]), _prior_of(case, seed)
    model, systematics = prior.model, prior.systematics
    point, drawn = _draw_from_prior(prior, rng)
    magnitudes = model.cycle(prior.space.unpack(point)).magnitudes()[:, 0]
    series = harmonics.project(magnitudes, harmonics.ORDER)
    series += systematics.series(systematics.mean + case.excess * (drawn - systematics.mean))
    curves = {
        band: _observed(curve, true, case.excess * rng.standard_normal(len(true)))
        for (band, curve), true in zip(model.star.curves.items(), series, strict=True)
    }
    observed = replace(model, star=replace(model.star, curves=curves))
    return LogPosterior(observed, prior.settings, systematics), prior.quantities(point)


@single_threaded()
def rank_from_prior(seed: int, case: Case, method: Method = "emcee") -> Ranked:
    """Draw a star from the prior, and fit it."""
    posterior, truth = star_from_prior(seed, case)
    return _ranked(Fit(posterior, find_modes(posterior), method), truth)


# Stars like those of the Galactic field


def random_star(seed: int, **options: Any) -> tuple[Simulation, dict[str, Any]]:
    """Return a star that strays as the priors say, and its catalogue values, which have errors."""
    rng = np.random.default_rng([seed, 1])
    known = {"period": rng.uniform(0.45, 0.7), "feh": rng.uniform(-2.1, -0.5)}
    known["ebv"] = rng.uniform(0.06, 0.2)
    true: dict[str, Any] = {
        "period": known["period"],
        "feh": rng.normal(known["feh"], DEFAULT_FEH_ERR),
        "ebv": abs(rng.normal(known["ebv"], default_ebv_err(known["ebv"]))),
        "distance": 10 ** rng.uniform(2.7, 4),
        "amplitude": rng.uniform(0.5, 1.1),
        "points": 100,
        "noise": 0.015,
    }
    if options.get("model") == "paper":  # The calibrated model draws its own.
        true["teff"] = rng.uniform(6200, 6800)
    return simulate(scatter=True, seed=seed, **(true | options)), known


@single_threaded()
def rank_from_points(seed: int, model: str, method: Method = "emcee") -> Ranked:
    """Observe a random star at noisy points, and fit it as a user's star is fitted."""
    simulated, known = random_star(seed, model=model)
    settings = Settings(model=model, seed=seed)
    star = read_star(simulated.table, **known)
    return _ranked(infer(build_star_model(star, settings), settings, method), simulated.truth)


# The tables


def uniformity(ranks: Array) -> list[float]:
    """Return each column's p-value, from two tests; the smaller is doubled for the two tries.

    Cramér-von Mises sees a bias, and the χ² of the ranks' normal scores a wrong width.
    """
    squares = np.sum(stats.norm.ppf(np.clip(ranks, 2e-4, 1 - 2e-4)) ** 2, axis=0)
    width = 2 * np.minimum(stats.chi2.cdf(squares, len(ranks)), stats.chi2.sf(squares, len(ranks)))
    shape = stats.cramervonmises(ranks, "uniform").pvalue
    return np.minimum(2 * np.minimum(width, shape), 1).tolist()


def rank_table(title: str, stars: list[Ranked]) -> Table:
    """Return the coverage and the uniformity of each quantity's ranks, converged or not."""
    ranks = np.array([star.ranks for star in stars])
    case = [title, str(len(stars)), str(sum(star.converged for star in stars))]
    rows = []
    for name, own, p_value in zip(MAIN, ranks.T, uniformity(ranks), strict=True):
        inside = [f"{np.mean(abs(own - 0.5) < share / 2):.1%}" for share in (0.68, 0.95)]
        rows.append([*case, name, *inside, f"{own.mean():.3f}", f"{p_value:.2g}"])
    header = ["case", "stars", "converged", "quantity", "in 68%", "in 95%", "mean rank"]
    return Table([*header, "p of uniformity"], rows)


def _collect(rank: Callable[[int], Ranked], first_seed: int, count: int) -> list[Ranked]:
    """Run the seeds on all cores. A star that fails stops the run: none is dropped."""
    seeds = range(first_seed, first_seed + count)
    found = dict(run_tasks(rank, seeds))
    for seed, result in found.items():
        if isinstance(result, Exception):
            raise RuntimeError(f"seed {seed}: {result}")
    return [found[seed] for seed in seeds]


def tables(count: int, type: str | None = None, first_seed: int = 0) -> Iterator[Table]:
    """The benchmark ``ranks``. The cases that only support the two models take fewer stars."""
    counts = {CALIBRATED: count, PAPER: count, REAL_RADII: count // 5, WRONG: count // 10}
    if (kind := pulsator_of(type).key) != DEFAULT.key:
        counts = {Case(kind, "calibrated", kind=kind): count}
    for case, stars in counts.items():
        found = _collect(partial(rank_from_prior, case=case), first_seed, max(stars, 2))
        yield rank_table(case.title, found)


def coverage_tables(count: int, first_seed: int = 0) -> Iterator[Table]:
    """The benchmark ``coverage``."""
    for model in ("calibrated", "paper"):
        yield rank_table(model, _collect(partial(rank_from_points, model=model), first_seed, count))
