"""What pages and terminal output are made of. Every string in them is plain text."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from bayes_ipbw.results.one_star import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT = "report.html"
TEX, BIBTEX, CURVES = "table.tex", "references.bib", "curves.ecsv"
FORMATS = ("png", "pdf", "svg")
FIGURES = (
    *("corner", "coefficients", "comparison", "light_curves", "physical_curves"),
    *("consistency", "traces", "offsets", "coverage", "members", "member_relations"),
    *("modulation", "modulated_curves"),
    *("ladder", "colours", "baade_wesselink", "instability_strip"),
)
"""With the kinds of observation, every picture's name. A new result clears away the old ones."""


class Link(str):
    """A table cell that points to a file beside the page."""

    target: str

    def __new__(cls, text: str, target: str) -> "Link":
        link = super().__new__(cls, text)
        link.target = target
        return link


@dataclass(frozen=True)
class Table:
    """Rows of text. The first column names the row; those in ``wordy`` hold sentences."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    wordy: Sequence[int] = ()
    sortable: bool = False


@dataclass(frozen=True)
class Margins:
    """Inches around the panels, and the gaps across and down as fractions of a panel.

    They spare a figure the layout engine, which would double the time that it takes.
    """

    left: float = 0.58
    bottom: float = 0.42
    right: float = 0.08
    top: float = 0.08
    gaps: tuple[float, float] = (0.2, 0.2)


@dataclass(frozen=True)
class Picture:
    """A figure that is drawn only if a page is made; it is also saved under its name."""

    name: str
    caption: str
    size: tuple[float, float]
    draw: Callable[["Figure"], object]
    margins: Margins | None = None


@dataclass(frozen=True)
class Verbatim:
    """Text to be copied as it stands."""

    text: str


Block = str | Table | Picture | Verbatim


@dataclass(frozen=True)
class Section:
    """A part of a page. A ``brief`` one is printed in the terminal too, without its pictures."""

    title: str
    blocks: Sequence[Block]
    brief: bool = False


@dataclass(frozen=True)
class Page:
    """The warnings of ``summary`` stand on top of the sections, and its versions below.

    A ``digest`` stands in for the brief sections, unless the user asks for the long answer.
    ``files`` write the text files that go beside the page.
    """

    title: str
    subtitle: str
    summary: Summary
    sections: Sequence[Section]
    digest: Sequence[Block] = ()
    files: Mapping[str, Callable[[], str]] = field(default_factory=dict)

    def blocks(self, verbose: bool) -> Sequence[Block]:
        """Return what a terminal or a notebook shows."""
        brief = [block for section in self.sections if section.brief for block in section.blocks]
        return brief if verbose else self.digest or brief
