"""Pages as plain text."""

import textwrap

from bayes_ipbw.report.blocks import Page, Table
from bayes_ipbw.support.messages import printable

WIDTH = 100


def table_text(table: Table) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    left = (0, *table.wordy)
    lines = [
        "  ".join(
            cell.ljust(width) if column in left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    lines.insert(1, "  ".join("-" * width for width in widths)[: max(len(lines[0]), WIDTH)])
    return "\n".join([printable(table.title), *lines] if table.title else lines)


def _wrapped(codes: str) -> str:
    return textwrap.fill(printable(codes), WIDTH, break_on_hyphens=False)


def page_text(page: Page, verbose: bool = False) -> str:
    """Return a page's verdict, its title and its short or long answer."""
    parts = [f"{printable(page.title)}\n{textwrap.fill(printable(page.subtitle), WIDTH)}"]
    if verdict := page.summary.verdict:
        parts[0] = f"{_wrapped(f'Verdict: {verdict}')}\n{parts[0]}"
    for block in page.blocks(verbose):
        if isinstance(block, Table):
            parts.append(table_text(block))
        elif isinstance(block, str):
            parts.append(textwrap.fill(printable(block), WIDTH))
    if not verdict and (doubts := page.summary.doubts):
        parts.append(_wrapped(f"Warnings: {', '.join(doubt.code for doubt in doubts)}"))
    if notes := page.summary.notes:
        parts.append(_wrapped(f"Notes: {', '.join(dict.fromkeys(note.code for note in notes))}"))
    return ("\n" if page.digest and not verbose else "\n\n").join(parts)
