"""The pages of many stars: the overview of a batch, a cluster or galaxy, and a pooled quantity."""

from dataclasses import replace

from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.report import paper
from bayes_ipbw.report.blocks import REPORT, Block, Link, Page, Picture, Section, Table
from bayes_ipbw.report.pages.bridge import explained
from bayes_ipbw.report.pages.fit_tables import foundations_line
from bayes_ipbw.results import wording
from bayes_ipbw.results.many_stars import (
    BatchSummary,
    CatalogueRow,
    Member,
    PoolSummary,
    PopulationSummary,
)
from bayes_ipbw.results.one_star import Estimate
from bayes_ipbw.results.summary_format import NAME
from bayes_ipbw.results.wording import DAGGER, MISSING

_TERMINAL_ROWS, _PAGE_ROWS = 20, 1000


def _value(row: CatalogueRow, name: str) -> str:
    if name not in row.estimates:
        return MISSING
    mark = f" {DAGGER}" * (name in row.prior_dominated.split(","))
    return wording.with_errors(row.estimates[name]) + mark


def _row(row: CatalogueRow) -> list[str]:
    target = f"{row.folder}/{REPORT if row.has_report else NAME}"
    name = Link(row.name, target) if row.folder else row.name
    flags = " ".join(filter(None, [row.warnings.replace(",", ", "), row.message]))
    values = [_value(row, quantity) for quantity in MAIN]
    return [name, row.verdict or MISSING, row.status, *values, flags]


def skipped_section(skipped: dict[str, str], brief: bool = False) -> list[Section]:
    """Return the stars that a study could not use, if there are any."""
    table = Table(["star", "why it was not used"], list(skipped.items()), wordy=(1,))
    return [Section("Stars not used", [table], brief)] if table.rows else []


def batch_page(summary: BatchSummary) -> Page:
    rows = summary.catalogue
    counts = ", ".join(f"{count} {status}" for status, count in summary.status.items() if count)
    header = ["star", "verdict", "status", *map(wording.label, MAIN), "flags"]
    has_folders = any(row.folder for row in rows)
    shown = rows if has_folders else rows[:_PAGE_ROWS]
    stars = Table(header, list(map(_row, shown)), wordy=(7,), sortable=True)
    blocks: list[Block] = [stars]
    if len(shown) < len(rows):
        blocks.append(f"These are the first {len(shown)} stars. catalogue.ecsv has them all.")
    if any(row.prior_dominated for row in rows):
        blocks.append(f"{DAGGER} {wording.MARKS[DAGGER].capitalize()}.")
    blocks += foundations_line(summary)
    hint = (
        "Click a heading to sort. A name links to the star's report, or to its numbers if it has "
        "none: run the batch again with --reports to make them all, without refitting."
    )
    if not has_folders:
        hint = "Click a heading to sort. For a star's draws and report, fit it in full."
    subtitle = (
        f"{counts}; {summary.fitted_now} worked on in this run; {summary.model} model, "
        f"seed {summary.settings.seed}"
    )
    sections = [Section("Stars", blocks, len(rows) <= _TERMINAL_ROWS), Section("Use", [hint])]
    page = Page(f"Batch of {len(rows)} stars", subtitle, summary, sections)
    which = f"The first {len(shown)} of the {len(rows)}" if len(shown) < len(rows) else "The"
    opening = f"{which} stars: medians and 68% intervals."
    table = paper.tables(summary, (opening, replace(stars, wordy=(2, 7))))
    analysis = f"Of these stars, {sum(bool(row.estimates) for row in rows)} gave a result."
    return paper.for_a_paper(page, f"{len(rows)} stars", analysis, table)


def _figure(summary: PopulationSummary) -> Picture:
    caption = (
        "Each star with its own error, which leaves out the shared ones. The line is the common "
        "distance, and the grey band its 68% interval with the shared errors."
    )
    return Picture.of("members", summary, caption)


def _classes(summary: PopulationSummary) -> Table:
    rows = [
        [
            kind,
            str(own.stars),
            wording.with_errors(own.distance),
            f"{own.distance.statistical_error:.0f}",
            wording.percent(own.distance.median / summary.distance.median - 1, signed=True),
        ]
        for kind, own in summary.classes.items()
    ]
    return Table(["class", "stars", "distance (pc)", "statistical error", "from the common"], rows)


def _with_own_error(star: Member, name: str) -> str:
    value, error = getattr(star, name), getattr(star, f"{name}_err")
    return wording.with_errors(Estimate(value, value - error, value + error))


def _member_sections(summary: PopulationSummary) -> list[Section]:
    """Return the masses of each class, and then each member's quantities."""
    if not summary.masses:
        return []
    given, names = summary.given_distance, list(next(iter(summary.masses.values())).shared_errors)
    mark = "" if given else DAGGER
    classes = [
        [kind, str(own.stars), *map(wording.with_errors, (own.mean, own.spread))]
        + [wording.percent(error) for error in own.shared_errors.values()]
        for kind, own in summary.masses.items()
    ]
    header = ["class", "stars", f"mean {wording.label('mass', mark)}", "true spread"]
    header += ["shared error: R", "T_eff", "M", "L"]
    where = (
        f"The members are placed at {wording.with_errors(given)} pc, as given, with no mass prior."
        if given
        else f"{DAGGER} The members are placed at their own distance, so the mean mass only "
        "returns the prior's. Their differences are measured. For absolute masses, give --distance."
    )
    if others := sum(star.membership < 0.5 for star in summary.members if star.mass):
        where += (
            f" Among them are {others} stars that seem to lie at another distance, as members of "
            "another mass would. If they are no members, the spread is too large."
        )
    caption = (
        "The members at one distance, each with its own errors. The shaded bands are the "
        "instability strip and the mean mass with its shared error."
    )
    picture = Picture.of("member_relations", summary, caption)
    stars = [
        [star.name, star.type or "", f"{star.period:.5f}"]
        + [_with_own_error(star, name) for name in names]
        + [wording.percent(star.mass_offset, signed=True)]
        for star in summary.members
        if star.mass
    ]
    columns = [wording.label(name, mark * (name != "teff")) for name in names]
    table = Table(
        ["star", "class", "period (d)", *columns, "mass from the mean"], stars, sortable=True
    )
    return [
        Section("Masses", [Table(header, classes), where, picture], brief=True),
        Section("Members", ["The errors are each star's own. Add the shared ones above.", table]),
    ]


def population_page(summary: PopulationSummary) -> Page:
    distance = summary.distance
    mark = f" {DAGGER}" * summary.prior_dominated
    rows = [
        [title, wording.with_errors(found)]
        for found, title in (
            (summary.distance, f"distance (pc){mark}"),
            (summary.distance_modulus, f"distance modulus (mag){mark}"),
            (summary.depth, "depth, one sigma (pc)"),
            (summary.field_fraction, "share of field stars"),
        )
    ]
    parts = [
        ("statistical", distance.statistical_error / distance.median, "It falls with more stars."),
        (
            "shared by all stars",
            distance.shared_error / distance.median,
            "The rows below, together.",
        ),
        *((f"… {n.replace('_', ' ')}", e, explained(n)) for n, e in summary.shared_errors.items()),
    ]
    errors = [[n, f"{e * distance.median:.0f}", wording.percent(e, 2), why] for n, e, why in parts]
    main = Table(["quantity", "median and 68%"], rows)
    result: list[Block] = [
        main,
        Table(["error of the distance", "pc", "fraction", "what it is"], errors, wordy=(3,)),
        f"{DAGGER} The stars' distances are set mostly by the prior on mass. "
        * bool(mark)
        + "Shared errors do not average down. The depth also takes up any scatter that the stars' "
        "errors miss, such as a spread in [Fe/H] or reddening.",
    ]
    result += foundations_line(summary)
    if len(summary.classes) > 1:
        result.insert(1, _classes(summary))
    stars = [
        [
            star.name,
            star.type or MISSING,
            f"{star.distance:.0f}",
            f"{(star.distance_high - star.distance_low) / 2:.0f}",
            f"{star.membership:.3f}",
            f"clump {star.clump}" if star.clump else "field star" * (star.membership < 0.5),
        ]
        for star in summary.members
    ]
    header = ["star", "class", "distance (pc)", "own error (pc)", "membership", "flag"]
    sections = [
        Section("Result", [*result, _figure(summary)], brief=True),
        *(members := _member_sections(summary)),
        Section("Stars", [listed := Table(header, stars, sortable=True)]),
        *skipped_section(summary.skipped),
    ]
    subtitle = (
        f"{summary.likely_members} likely members; robust scatter "
        f"{summary.scatter:.1%} in distance; {summary.model} model"
    )
    page = Page(f"Population of {summary.stars} stars", subtitle, summary, sections)
    analysis = (
        "We combined the stars' distances in a hierarchical model with a depth and a share of "
        "field stars, and added the errors that they have in common whole."
    )
    captioned = [("The system as a whole.", main), ("Its stars, each with its own error.", listed)]
    if members:
        given = summary.given_distance
        place = f"{wording.with_errors(given)} pc" if given else "their common distance"
        analysis += f" The members' masses and radii are those at {place}, with no prior on mass."
        own = [block for section in members for block in section.blocks if isinstance(block, Table)]
        captioned += zip((f"The classes at {place}.", f"The members at {place}."), own, strict=True)
    table = paper.tables(summary, *captioned)
    return paper.for_a_paper(page, f"{summary.stars} stars of one system", analysis, table)


def pool_page(summary: PoolSummary) -> Page:
    found = {
        f"mean, at {summary.period:.3g} d": summary.mean,
        "true spread": summary.spread,
        "slope against log P": summary.slope,
    }
    rows = [
        [
            title,
            wording.with_errors(own),
            wording.span(own.low95, own.high95, wording.decimals(own)),
        ]
        for title, own in found.items()
        if own
    ]
    label = wording.label(summary.quantity)
    note = (
        f"The mean's error includes {summary.shared_error:.2g} that all the stars share. The "
        "spread is what is left about the line, beyond each star's own error."
    )
    notes = [note, *foundations_line(summary)]
    stars = [
        [star.name, star.type, f"{star.period:.5f}", wording.plus_minus(star.value, star.error)]
        for star in summary.stars
    ]
    main = Table([label, "median and 68%", "95%"], rows)
    listed = Table(["star", "class", "period (d)", label], stars, sortable=True)
    sections = [Section("Result", [main, *notes], brief=True), Section("Stars", [listed])]
    title = f"{summary.quantity} of {len(stars)} stars"
    page = Page(
        title, f"{summary.model} model", summary, sections + skipped_section(summary.skipped)
    )
    analysis = (
        f"We pooled their {label} as a normal about a line in log P, with flat priors. {note}"
    )
    table = paper.tables(summary, ("The pooled values.", main), ("The stars.", listed))
    return paper.for_a_paper(page, f"{len(stars)} stars", analysis, table)
