"""Many stars' light curves in one long table, or in a folder of Parquet files.

The table is read once, a block at a time and in any order of rows. Its rows are sorted into
*pieces* of a few stars each, in one scratch file from which any process can read a piece.
"""

import pickle
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from bayes_ipbw.io.bands import BandNames
from bayes_ipbw.io.columns import header_recogniser
from bayes_ipbw.io.formats import load_blocks
from bayes_ipbw.io.options import ReadOptions
from bayes_ipbw.io.sheet import STAR_COLUMNS, Sheet, is_table, stacked
from bayes_ipbw.io.text import listing, star_key
from bayes_ipbw.support.messages import InputError

PIECE = 8
"""Stars in a piece, in the list's order."""

_PREAMBLE = 5000  # characters of the table's comments that go with each piece


@dataclass(frozen=True, eq=False)
class Piece:
    """Where a few stars' rows lie in the scratch file; or, with ``content``, the rows as well."""

    path: Path
    extents: Sequence[int]  # a start, a length, a start, ...
    content: list[bytes] | None = None

    def filled(self) -> "Piece":
        """Return the piece for a process that cannot see the scratch file."""
        if self.content is not None:
            return self
        content = []
        with self.path.open("rb") as file:
            for start, length in zip(self.extents[::2], self.extents[1::2], strict=True):
                file.seek(start)
                content.append(file.read(length))
        return replace(self, content=content)

    def tables(self, place: int) -> list[Sheet]:
        """Return the rows of the star at a place in the list: a sheet for each set of columns."""
        alike: dict[tuple[str, ...], list[Sheet]] = defaultdict(list)
        for places, sheet in map(pickle.loads, self.filled().content or ()):
            if (mine := places == place).any():
                alike[*sheet.headings, *sheet.units].append(sheet.take(mine))
        return [stacked(sheets) for sheets in alike.values()]


class LongTable:
    """The rows of the listed stars, sorted into the file ``scratch``."""

    def __init__(
        self, source: Any, names: Sequence[str], options: ReadOptions, scratch: Path
    ) -> None:
        self._scratch = scratch.absolute()
        title = "The table of photometry" if is_table(source) else str(source)
        if not is_table(source) and not Path(source).exists():
            raise InputError(f"{source} does not exist. Check --photometry.")
        self._places: dict[str, int] = {}
        for place, name in enumerate(names):
            if (first := self._places.setdefault(star_key(name), place)) != place:
                raise InputError(f"{names[first]} and {name} are one name in a table. Change one.")
        self._extents: dict[int, array[int]] = defaultdict(lambda: array("q"))
        with scratch.open("wb") as file:
            for sheet in load_blocks(
                source, header_recogniser(BandNames(options), options.columns)
            ):
                sheet.refuse_faults()
                self._sort(sheet, _name_column(sheet, options), file)
        if not self._extents:
            raise InputError(
                f"{title} has none of the listed stars ({listing(names[:3])}). Spell the "
                "names alike, or say which column has them with --columns name=COLUMN."
            )

    def piece(self, place: int) -> Piece:
        """Return the piece that holds the star at a place in the list."""
        return Piece(self._scratch, self._extents.get(place // PIECE, ()))

    def _sort(self, sheet: Sheet, names: int, file: IO[bytes]) -> None:
        """Append a block's rows to the scratch file, those of each piece together."""
        labels, codes = sheet.labels(names)
        known = [self._places.get(star_key(label), -1) for label in labels]
        places = np.array(known, dtype=np.int32)[codes]
        rows = np.argsort(places, kind="stable")[np.sum(places < 0) :]
        sheet = replace(sheet, preamble=sheet.preamble[:_PREAMBLE], skipped=())
        for mine in np.split(rows, np.flatnonzero(np.diff(places[rows] // PIECE)) + 1):
            if len(mine):
                content = pickle.dumps((places[mine], sheet.take(mine)))
                self._extents[int(places[mine[0]]) // PIECE].extend((file.tell(), len(content)))
                file.write(content)


def _name_column(sheet: Sheet, options: ReadOptions) -> int:
    chosen = {role.lower(): name for role, name in options.columns.items()}.get("name")
    column = sheet.named(chosen) if chosen else sheet.find(STAR_COLUMNS)
    if column is None:
        raise InputError(
            f"Found no stars' names in {sheet.source}: {sheet.titles()}. "
            "Say which column has them with --columns name=COLUMN."
        )
    return column
