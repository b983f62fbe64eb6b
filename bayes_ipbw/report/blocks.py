"""What pages and terminal output are made of. Every string in them is plain text."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bayes_ipbw.plot.style import FRAMES, Margins
from bayes_ipbw.pulsators import pulsator_of
from bayes_ipbw.results.one_star import PosteriorSummary, Summary

REPORT = "report.html"
METHODS, TEX, BIBTEX, CURVES = "methods.tex", "table.tex", "references.bib", "curves.ecsv"
FORMATS = ("png", "pdf", "svg")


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
class Picture:
    """A figure that is drawn only if a page is made; it is also saved under its name."""

    name: str
    caption: str
    size: tuple[float, float]
    draw: Callable[[Any], object]
    margins: Margins | None = None

    @classmethod
    def of(cls, name: str, result: Any, caption: str) -> "Picture":
        """Return the figure of ``plot`` that has this name."""
        frame = FRAMES[name]
        return cls(name, caption, frame.size(result), partial(frame.draw, result), frame.margins)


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

    @property
    def unseen(self) -> str:
        """What stands beside a star's verdict: a fault that no check could have found."""
        star = self.summary.star if isinstance(self.summary, PosteriorSummary) else None
        return pulsator_of(star.type).unseen if star else ""

    def blocks(self, verbose: bool) -> Sequence[Block]:
        """Return what a terminal or a notebook shows."""
        brief = [block for section in self.sections if section.brief for block in section.blocks]
        return brief if verbose else self.digest or brief
