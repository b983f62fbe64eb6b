"""The overview of a batch."""

from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.report import numbers
from bayes_ipbw.report.blocks import REPORT, Block, Link, Page, Section, Table
from bayes_ipbw.results.many_stars import BatchSummary, CatalogueRow
from bayes_ipbw.results.summary_format import NAME
from bayes_ipbw.results.wording import DAGGER, MISSING

_TERMINAL_ROWS, _PAGE_ROWS = 20, 1000


def _value(row: CatalogueRow, name: str) -> str:
    if name not in row.estimates:
        return MISSING
    mark = f" {DAGGER}" * (name in row.prior_dominated.split(","))
    return numbers.with_errors(row.estimates[name]) + mark


def _row(row: CatalogueRow) -> list[str]:
    target = f"{row.folder}/{REPORT if row.has_report else NAME}"
    name = Link(row.name, target) if row.folder else row.name
    flags = " ".join(filter(None, [row.warnings.replace(",", ", "), row.message]))
    return [
        name,
        row.verdict or MISSING,
        row.status,
        *(_value(row, quantity) for quantity in MAIN),
        flags,
    ]


def skipped_section(skipped: dict[str, str], brief: bool = False) -> list[Section]:
    """Return the stars that a study could not use, if there are any."""
    table = Table(["star", "why it was not used"], list(skipped.items()), wordy=(1,))
    return [Section("Stars not used", [table], brief)] if table.rows else []


def batch_page(summary: BatchSummary) -> Page:
    rows = summary.catalogue
    counts = ", ".join(f"{count} {status}" for status, count in summary.status.items() if count)
    header = ["star", "verdict", "status", *map(numbers.label, MAIN), "flags"]
    has_folders = any(row.folder for row in rows)
    shown = rows if has_folders else rows[:_PAGE_ROWS]
    blocks: list[Block] = [Table(header, list(map(_row, shown)), wordy=(7,), sortable=True)]
    if len(shown) < len(rows):
        blocks.append(f"These are the first {len(shown)} stars. catalogue.ecsv has them all.")
    if any(row.prior_dominated for row in rows):
        blocks.append(f"{DAGGER} Set mostly by the prior on mass or on temperature.")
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
    return Page(f"Batch of {len(rows)} stars", subtitle, summary, sections)
