"""A modulated star from start to finish: mean radius, temperature and luminosity against phase."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtri

from bayes_ipbw.lightcurves.modulation_fit import ModulatedFit, fit_modulated
from bayes_ipbw.lightcurves.modulation_search import Coverage, Modulation, find_modulation
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.classic import solve_classic
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.model.terms.modulated import CHANGING, Nodes, at_phase
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.pipeline.fit import Fit, infer
from bayes_ipbw.pipeline.run import summarise
from bayes_ipbw.results.one_star import (
    BlazhkoSummary,
    Change,
    Interval,
    Marginal,
    ModulationPhase,
    ModulationSummary,
    Run,
)
from bayes_ipbw.results.wording import describe
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import Notice, warn
from bayes_ipbw.support.threads import single_threaded

SIGNIFICANT_SIGMA = 3.0

_OF_THE_MEAN_CURVE = ("blazhko", "poor-fold")  # warnings that this analysis answers


@dataclass(frozen=True, eq=False)
class ModulatedStar:
    """What the light curves alone say of a star's modulation; ``mean`` has the mean curves."""

    mean: Star
    modulation: Modulation
    coverage: Coverage
    curves: ModulatedFit
    notices: tuple[Notice, ...]

    def phases(self, count: int | None = None) -> Array:
        """Return the modulation phases at which results are given."""
        count = count or 5 * self.curves.order
        return (np.arange(count) + 0.5) / count


def follow_modulation(star: Star, modulation_period: float | None) -> ModulatedStar:
    """Find the modulation and fit the light curves through it."""
    if star.points and star.ephemeris:  # A modulation would pass for a wandering phase.
        phase = (star.points.phase - star.ephemeris.wander(star.points.photometry.time)) % 1
        steady = replace(star.ephemeris, o_minus_c=())
        star = replace(star, points=replace(star.points, phase=phase), ephemeris=steady)
    modulation, notices = find_modulation(star, modulation_period)
    assert star.points is not None
    points = modulation.within(star.points)
    coverage = Coverage.of(points, modulation)
    curves = fit_modulated(star, points, modulation, coverage.order)
    if dropped := [band for band in star.bands if band not in curves.means]:
        finding = f"Left out, for showing too little of the cycle: {', '.join(dropped)}."
        notices.append(warn("band-dropped", finding))
    kept = tuple(notice for notice in star.notices if notice.code not in _OF_THE_MEAN_CURVE)
    mean = replace(star, curves=curves.means, sparse={}, points=points, notices=kept)
    return ModulatedStar(mean, modulation, coverage, curves, tuple(notices))


@single_threaded()
def run_blazhko(
    star: Star,
    settings: Settings,
    modulation_period: float | None,
    count: int | None,
    progress: bool,
) -> tuple[BlazhkoSummary, Run]:
    """Fit a modulated star, and report it at ``count`` modulation phases."""
    followed = follow_modulation(star, modulation_period)
    mean_star, curves, notices = followed.mean, followed.curves, list(followed.notices)
    nodes = Nodes(mean_star, curves, settings)
    model = build_star_model(mean_star, settings)
    fit = infer(model, settings, nodes=nodes, progress="modulated model" if progress else None)
    common, run = summarise(fit)
    if star.ebv is None and "ebv" in fit.marginals:
        mean_star = replace(mean_star, ebv=fit.marginals["ebv"].median)

    at = followed.phases(count)
    by_phase = [_at_phase(replace(followed, mean=mean_star), fit, phase) for phase in at.tolist()]
    rows = [row for row, _ in by_phase]
    for code in dict.fromkeys(notice.code for _, failures in by_phase for notice in failures):
        where = [f"{row.phase:.2f}" for row, own in by_phase if code in {n.code for n in own}]
        notices.append(warn(code, f"A-D are in doubt at modulation phases {', '.join(where)}."))
    changes = {q: judge_change(fit.values[f"{q}_nodes"], at, followed) for q in CHANGING}
    record = BlazhkoSummary(
        **vars(common.warned(*notices, *_gap_notice(rows, changes, followed.coverage))),
        modulation=ModulationSummary(
            **vars(followed.modulation), order=curves.order, depth=nodes.depth
        ),
        changes=changes,
        phases=rows,
    )
    return record, replace(run, star=star)


def _at_phase(star: ModulatedStar, fit: Fit, phase: float) -> tuple[ModulationPhase, list[Notice]]:
    """Return the star at one modulation phase, and what went wrong with A-D there."""
    alone = build_star_model(at_phase(star.mean, star.curves, phase), fit.settings)
    solutions, failures = solve_classic(alone, fit.settings)
    here = {
        name: harmonics.resample(fit.values[f"{name}_nodes"], np.array([phase]))[:, 0]
        for name in QUANTITIES
    }
    row = ModulationPhase(
        phase=phase,
        amplitude=alone.amplitude,
        series={b: own.round(5).tolist() for b, own in star.curves.as_observed(phase).items()},
        classic=solutions,
        posterior={
            name: Marginal.of(own, describe(name).unit, prior_dominated=name in fit.prior_dominated)
            for name, own in here.items()
        },
        change={name: Interval.of(here[name] / fit.values[name] - 1, "") for name in CHANGING},
        in_gap=star.coverage.in_gap(phase),
    )
    return row, failures


def _gap_notice(
    rows: list[ModulationPhase], changes: dict[str, Change], coverage: Coverage
) -> list[Notice]:
    where = ", ".join(f"{at.phase:.2f}" for at in rows if at.in_gap)
    finding = (
        f"At modulation phases {where}, fewer than two bands see the pulsation ({coverage.gaps()})."
        " Results there are carried over from other phases and bands."
    )
    if resting := [name for name, change in changes.items() if change.in_gap]:
        finding += f" The change of {', '.join(resting)} has its highest or lowest phase there."
    return [warn("modulation-gap", finding)] if where else []


def judge_change(nodes: Array, phases: Array, star: ModulatedStar) -> Change:
    """Judge a quantity's change from the joint posterior of its differences between phases.

    The significance is that of all differences together, so picking the highest and the lowest
    phase for ``fraction`` does not inflate it. If the curves show no modulation, a change of the
    means is more likely one of nightly zero points, and does not count.
    """
    nodes = nodes.reshape(-1, nodes.shape[-1])
    mean, by_phase = nodes.mean(axis=1), harmonics.resample(nodes, phases)
    differences = np.diff(nodes, axis=1) / mean[:, None]
    centre = differences.mean(axis=0)
    p_value = float(chdtrc(len(centre), centre @ np.linalg.solve(np.cov(differences.T), centre)))
    sigma = float(-ndtri(max(p_value, 1e-300) / 2)) + 0.0
    typical = np.median(by_phase / mean[:, None], axis=0)
    highest, lowest = np.argmax(typical), np.argmin(typical)
    fraction = Interval.of((by_phase[:, highest] - by_phase[:, lowest]) / mean, "")
    extremes = float(phases[highest]), float(phases[lowest])
    significant = star.modulation.detected and sigma > SIGNIFICANT_SIGMA
    in_gap = any(map(star.coverage.in_gap, extremes))
    return Change(fraction, *extremes, p_value, sigma, significant, in_gap)
