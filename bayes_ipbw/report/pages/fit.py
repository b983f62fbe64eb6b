"""The pages of one star: the posterior's report, and the least-squares fits alone."""

from functools import partial

from bayes_ipbw.pipeline.checks import paper_bias_text
from bayes_ipbw.pipeline.fitted import Fitted
from bayes_ipbw.plot.checks import known_relations
from bayes_ipbw.report import paper
from bayes_ipbw.report.blocks import BIBTEX, CURVES, TEX, Block, Page, Section, Table, Verbatim
from bayes_ipbw.report.pages import fit_tables
from bayes_ipbw.report.pages.fit_pictures import observation_pictures, pictures
from bayes_ipbw.report.tables import curves_ecsv
from bayes_ipbw.results.one_star import ClassicSummary, FitSummary

_LADDER = (
    "A-D take the scale of the velocity curve, the projection factor, the reddening, [Fe/H] and "
    "the atmospheres as exact, so their range shows only the choice of template and weight. The "
    "first two steps hold the same things exact, and add the noise of the data. Each later step "
    "admits one more error, the last with the bands' zero points. A step is the Gaussian at the "
    "optimum of the paper's model, so all have one centre."
)
_MODELS = {
    "calibrated": "The calibrated distance is not independent of its calibrators' (by default, "
    "Gaia's).",
    "paper": "The paper's model has learned nothing from parallaxes.",
}


def _settings_note(summary: ClassicSummary | FitSummary) -> str:
    own = summary.settings.own_template
    shape = "the table that you gave" if own else "that of Braga et al. (2021), in place of Liu's"
    return (
        "A and B take the velocity from the I curve, and C and D from a fixed shape: "
        f"{shape}. A and C have medium weight on the template, and B and D large."
    )


def classic_page(summary: ClassicSummary) -> Page:
    blocks: list[Block] = [fit_tables.classic_table(summary.classic), _settings_note(summary)]
    blocks.append("The range of A-D is not an error bar: `fit` gives one.")
    blocks += fit_tables.ephemeris_line(summary.star)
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


def fit_page(result: Fitted) -> Page:
    summary, run, figures = result.record, result.run, pictures(result)
    closing = [*fit_tables.ephemeris_line(run.star), fit_tables.convergence_line(summary)]
    notes = [*fit_tables.prior_note(summary), _MODELS[summary.model], *closing]
    ladder: list[Block] = [
        figures["ladder"],
        fit_tables.ladder_table(summary, result.ladder),
        _LADDER,
    ]
    if summary.ladder is None:
        ladder.append(
            "The stored run had no such steps. These come from the model of this release."
        )
    curves = [figures["light_curves"], figures["colours"], *observation_pictures(result)]
    checks = ["instability_strip", *["consistency"] * bool(known_relations(result))]
    budget: list[Block] = [
        fit_tables.budget_table(summary),
        "The parts add in quadrature. They come from the Gaussian approximation at the optimum.",
    ]
    sections = [
        Section("Result", [*fit_tables.posterior_table(summary), *notes], brief=True),
        Section("Why the error bar is not the A-D spread", ladder, brief=True),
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
    digest += [fit_tables.distance_table(summary), "", _MODELS[summary.model], *closing]
    writers = {TEX: paper.result_table, CURVES: curves_ecsv, BIBTEX: paper.bibtex}
    files = {name: partial(write, result) for name, write in writers.items()}
    return Page(run.star.name, fit_tables.star_line(summary), summary, sections, digest, files)
