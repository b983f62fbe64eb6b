"""The page of a Blazhko star."""

from functools import partial
from typing import Any

from bayes_ipbw.model.classic import solved
from bayes_ipbw.plot import modulated
from bayes_ipbw.report import numbers
from bayes_ipbw.report.blocks import Block, Page, Picture, Section, Table
from bayes_ipbw.report.pages import fit_tables
from bayes_ipbw.results.one_star import BlazhkoSummary, Estimate, ModulationPhase


def _percent(found: Estimate) -> str:
    return numbers.with_errors(Estimate(100 * found.median, 100 * found.low, 100 * found.high))


def _changes(summary: BlazhkoSummary) -> Table:
    rows = [
        [
            name,
            _percent(change.fraction),
            f"{change.highest_phase:.2f}",
            f"{change.lowest_phase:.2f}",
            f"{change.sigma:.1f}",
            ("yes" if change.significant else "no") + ", rests on a gap" * change.in_gap,
        ]
        for name, change in summary.changes.items()
    ]
    header = ["mean", "highest - lowest (%)", "highest at", "lowest at", "sigma", "significant"]
    return Table(header, rows, "Changes over the modulation")


def _by_phase(summary: BlazhkoSummary) -> Table:
    names = list(summary.changes)
    rows = [
        [f"{at.phase:.2f}" + " (gap)" * at.in_gap, f"{at.amplitude:.3f}"]
        + [_percent(at.change[name]) for name in names]
        for at in summary.phases
    ]
    header = ["phase", "V amplitude", *(f"{name} (%)" for name in names)]
    return Table(header, rows, "Departures from the mean over the modulation")


def _classic(summary: BlazhkoSummary) -> Table:
    def spread(at: ModulationPhase, name: str, places: int) -> str:
        values = [found.quantities[name] for found in solved(at.classic).values()]
        return numbers.span(min(values, default=None), max(values, default=None), places)

    places = {"distance": 0, "radius": 2, "mass": 2, "teff": 0, "luminosity": 1}
    rows = [
        [f"{at.phase:.2f}", *(spread(at, *item) for item in places.items())]
        for at in summary.phases
    ]
    return Table(["phase", *map(numbers.label, places)], rows, "The range of A-D at each phase")


def _pictures(outcome: Any) -> tuple[Picture, Picture]:
    caption = (
        "Left: the changes, with 68% and 95% bands; errors common to all phases cancel in them. "
        "Right: the means themselves, with A-D, which give each phase its own distance and mass."
    ) + " Hatching marks the phases that fewer than two bands cover." * any(
        at.in_gap for at in outcome.record.phases
    )
    changes = partial(modulated.modulation, outcome)
    curves = partial(modulated.modulated_curves, outcome)
    size = modulated.curves_size(outcome.record)
    return (
        Picture("modulation", caption, modulated.MODULATION_SIZE, changes),
        Picture("modulated_curves", "The light curves rebuilt at each phase.", size, curves),
    )


def blazhko_page(outcome: Any) -> Page:
    summary: BlazhkoSummary = outcome.record
    figure, curves = _pictures(outcome)
    modulation = summary.modulation
    times = modulation.stretch
    used = f" Only times {times[0]:.0f} to {times[1]:.0f} are used." if times else ""
    changes: list[Block] = [
        f"Modulation period {modulation.period:.5g} d ({modulation.origin}), with the "
        f"largest amplitude, phase 0, at time {modulation.epoch:.2f}. The amplitude swings by "
        f"±{modulation.depth:.0%}. The changes are series of order {modulation.order} in "
        f"modulation phase, so neighbouring phases are not independent.{used}",
        _changes(summary),
        figure,
        _by_phase(summary),
    ]
    star = [
        *fit_tables.posterior_table(summary),
        *fit_tables.prior_note(summary),
        fit_tables.convergence_line(summary),
    ]
    sections = [
        Section("Through the modulation", changes, brief=True),
        Section("The star, averaged over the modulation", star, brief=True),
        Section("Least squares", [_classic(summary)], brief=True),
        Section("Data", [curves, fit_tables.band_table(summary)]),
        Section("Convergence", fit_tables.convergence_table(summary)),
        Section("Priors and settings", fit_tables.prior_tables(summary)),
    ]
    digest = ["", *changes[:2], "", *fit_tables.posterior_table(summary, short=True), star[-1]]
    return Page(summary.star.name, fit_tables.star_line(summary), summary, sections, digest)
