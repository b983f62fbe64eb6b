"""The pages of one star: the least-squares fits alone, a steady star, and a Blazhko star."""

from functools import partial
from typing import Any

from bayes_ipbw import plot
from bayes_ipbw.model.terms.phased import PhasedTerm, phased_kinds
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline.checks import paper_bias_text
from bayes_ipbw.pipeline.curves import Fitted
from bayes_ipbw.plot.checks import known_relations
from bayes_ipbw.plot.posterior import corner_size
from bayes_ipbw.plot.style import Margins
from bayes_ipbw.report import paper
from bayes_ipbw.report.blocks import (
    BIBTEX,
    CURVES,
    TEX,
    Block,
    Page,
    Picture,
    Section,
    Table,
    Verbatim,
)
from bayes_ipbw.report.pages import fit_tables
from bayes_ipbw.report.tables import curves_ecsv
from bayes_ipbw.results import wording
from bayes_ipbw.results.one_star import BlazhkoSummary, ClassicSummary, Estimate, FitSummary

_STEPS = (
    "A-D take the scale of the velocity curve, the projection factor, the reddening, [Fe/H] and "
    "the atmospheres as exact, so their range shows only the choice of template and weight. The "
    "first two steps hold the same things exact, and add the noise of the data. Each later step "
    "admits one more error, the last with the bands' zero points. A step is the Gaussian at the "
    "optimum of the paper's model, so all have one centre."
)
_CORNER = (
    "The posterior, with contours at one and two sigma (39% and 86% of it), and the "
    "least-squares solutions A-D."
)
_CAPTIONS = {
    "comparison": "The least-squares solutions above the 68% (thick) and 95% intervals of each "
    "model.",
    "ladder": "From the range of A-D (shaded) to the posterior. Grey bars are the 68% intervals of "
    "the steps, and blue ones the sampled 68% and 95% intervals.",
    "coefficients": "The leading harmonics added to the starting T_eff curve and to the V_p "
    "template, with contours at one and two sigma. A cell spans 3.3 standard deviations each way.",
    "light_curves": "Each band with the 68% and 95% credible bands of its true curve, which "
    "include the discrepancy of the atmospheres, and its residuals. Crosses are outliers. A "
    "dotted line is a ready-made series.",
    "colours": "The colours as observed, with their credible bands. A point is one of the first "
    "band, less the Fourier series of the second.",
    "physical_curves": "The star through its cycle: the posterior's 68% and 95% bands, and the "
    "least-squares curves A-D. V_p is positive while the star shrinks.",
    "baade_wesselink": "The change of radius that the light and colours give at the fitted "
    "distance, against that from the velocity curve. Neighbouring points are not independent. "
    "Static atmospheres are at their worst on the rising branch.",
    "instability_strip": "The star in the instability strip that is adopted for its class, with "
    "its 68% intervals and A-D.",
    "consistency": "The posterior's 68% interval (blue) and A-D against published relations, drawn "
    "at the star's own [Fe/H] or period. With the prior on mass, agreement is largely built in.",
    "traces": "One walker of each independent ensemble, and each ensemble's histogram.",
}


def _settings_note(summary: ClassicSummary | FitSummary) -> str:
    shape = "the table that you gave" if summary.settings.own_template else "that of its class"
    return (
        "A and B take the velocity from the I curve, and C and D from a fixed shape: "
        f"{shape}. A and C have medium weight on the template, and B and D large."
    )


def classic_page(summary: ClassicSummary) -> Page:
    blocks: list[Block] = [fit_tables.classic_table(summary.classic), _settings_note(summary)]
    blocks.append("The range of A-D is not an error bar: `fit` gives one.")
    blocks += [*fit_tables.foundations_line(summary), *fit_tables.ephemeris_line(summary.star)]
    sections = [Section("Result", blocks, brief=True)]
    return Page(summary.star.name, fit_tables.star_line(summary), summary, sections)


def _data(result: Fitted) -> list[Block]:
    summary, quality = result.record, result.record.fit_quality
    return [
        fit_tables.band_table(summary),
        *fit_tables.further_data_table(summary),
        "The predictive p-value is the chance that new data would stray further from the model. "
        f"The discrepancy of the atmospheres is {quality.discrepancy:.4f} mag rms here, against "
        f"{quality.typical_discrepancy:.4f} for a typical star.",
        " ".join(summary.star.log),
    ]


def _comparison(summary: FitSummary) -> list[Block]:
    blocks: list[Block] = []
    if summary.classic:
        blocks += [fit_tables.classic_table(summary.classic), _settings_note(summary)]
    blocks += fit_tables.comparison_tables(summary)
    if summary.model != "paper" and summary.reference.paper_bias:  # or it is a warning
        blocks.append(paper_bias_text(summary.reference.paper_bias))
    return blocks


def _credit(result: Fitted) -> list[Block]:
    rows = [[work.key, work.role] for work in paper.works(result)]
    return [
        f"Beside this page are {TEX}, which is shown here, {CURVES} and {BIBTEX}.",
        Verbatim(paper.result_table(result)),
        Table(["cite", "for"], rows, "What this run used, besides your data", wordy=(1,)),
    ]


def pictures(result: Fitted) -> dict[str, Picture]:
    """Return the pictures of any steady star, by name."""
    size, draw = corner_size(len(MAIN)), partial(plot.corner, result, MAIN)
    framed = {name: Picture.of(name, result, caption) for name, caption in _CAPTIONS.items()}
    return {"corner": Picture("corner", _CORNER, size, draw, Margins()), **framed}


def _observation_pictures(result: Fitted) -> list[Picture]:
    """Return the picture of each kind of measurement against phase that was fitted."""

    def draw(kind: type[PhasedTerm], figure: Any) -> None:
        plot.curve(result, kind.curve, figure.subplots())

    return [
        Picture(name, kind.caption, plot.STYLE["figure.figsize"], partial(draw, kind), Margins())
        for name, kind in phased_kinds().items()
        if name in result.run.settings.observations
    ]


def fit_page(result: Fitted) -> Page:
    summary, run, figures = result.record, result.run, pictures(result)
    closing = [*fit_tables.foundations_line(summary), *fit_tables.ephemeris_line(run.star)]
    closing.append(fit_tables.convergence_line(summary))
    notes = [*fit_tables.prior_note(summary), *closing]
    steps: list[Block] = [figures["ladder"], fit_tables.steps_table(summary, result.ladder), _STEPS]
    if summary.ladder is None:
        steps.append("The stored run had no such steps. These come from the model of this release.")
    curves = [figures["light_curves"], figures["colours"], *_observation_pictures(result)]
    checks = ["instability_strip", *["consistency"] * bool(known_relations(result))]
    budget: list[Block] = [
        fit_tables.budget_table(summary),
        "The parts add in quadrature. They come from the Gaussian approximation at the optimum.",
    ]
    sections = [
        Section("Result", [*fit_tables.posterior_table(summary), *notes], brief=True),
        Section("Why the error bar is not the A-D spread", steps, brief=True),
        Section("Corner plot", [figures["corner"]]),
        Section(
            "The posterior beside the A-D spread",
            [figures["comparison"], *_comparison(summary)],
            brief=True,
        ),
        Section("Data and model", [*curves, *_data(result)]),
        Section("Through the cycle", [figures["physical_curves"], figures["baade_wesselink"]]),
        Section("Curve coefficients", [figures["coefficients"]]),
        Section("Error budget of the distance", budget),
        Section("Consistency checks", [figures[name] for name in checks]),
        Section("Convergence", [figures["traces"], *fit_tables.convergence_table(summary)]),
        Section("Priors and settings", fit_tables.prior_tables(summary)),
        Section("For your paper", _credit(result)),
    ]
    digest = ["", *fit_tables.posterior_table(summary, short=True), ""]
    digest += [fit_tables.distance_table(summary), "", *closing]
    writers = {TEX: paper.result_table, CURVES: curves_ecsv, BIBTEX: paper.bibtex}
    files = {name: partial(write, result) for name, write in writers.items()}
    return Page(run.star.name, fit_tables.star_line(summary), summary, sections, digest, files)


def _percent(found: Estimate) -> str:
    return wording.with_errors(Estimate(100 * found.median, 100 * found.low, 100 * found.high))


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


def _classic_by_phase(summary: BlazhkoSummary) -> Table:
    places = {"distance": 0, "radius": 2, "mass": 2, "teff": 0, "luminosity": 1}
    rows = [
        [
            f"{at.phase:.2f}",
            *(fit_tables.classic_range(at.classic, *item) for item in places.items()),
        ]
        for at in summary.phases
    ]
    return Table(["phase", *map(wording.label, places)], rows, "The range of A-D at each phase")


def _modulation_picture(outcome: Any) -> Picture:
    caption = (
        "Left: the changes, with 68% and 95% bands; errors common to all phases cancel in them. "
        "Right: the means themselves, with A-D, which give each phase its own distance and mass."
    )
    if any(at.in_gap for at in outcome.record.phases):
        caption += " Hatching marks the phases that fewer than two bands cover."
    return Picture.of("modulation", outcome, caption)


def blazhko_page(outcome: Any) -> Page:
    summary: BlazhkoSummary = outcome.record
    curves = Picture.of("modulated_curves", outcome, "The light curves rebuilt at each phase.")
    modulation = summary.modulation
    times = modulation.stretch
    used = f" Only times {times[0]:.0f} to {times[1]:.0f} are used." if times else ""
    changes: list[Block] = [
        f"Modulation period {modulation.period:.5g} d ({modulation.origin}), with the "
        f"largest amplitude, phase 0, at time {modulation.epoch:.2f}. The amplitude swings by "
        f"±{modulation.depth:.0%}. The changes are series of order {modulation.order} in "
        f"modulation phase, so neighbouring phases are not independent.{used}",
        _changes(summary),
        _modulation_picture(outcome),
        _by_phase(summary),
    ]
    star = [
        *fit_tables.posterior_table(summary),
        *fit_tables.prior_note(summary),
        *fit_tables.foundations_line(summary),
        fit_tables.convergence_line(summary),
    ]
    sections = [
        Section("Through the modulation", changes, brief=True),
        Section("The star, averaged over the modulation", star, brief=True),
        Section("Least squares", [_classic_by_phase(summary)], brief=True),
        Section("Data", [curves, fit_tables.band_table(summary)]),
        Section("Convergence", fit_tables.convergence_table(summary)),
        Section("Priors and settings", fit_tables.prior_tables(summary)),
    ]
    digest = ["", *changes[:2], "", *fit_tables.posterior_table(summary, short=True), *star[-2:]]
    return Page(summary.star.name, fit_tables.star_line(summary), summary, sections, digest)
