"""A table as it was read, before any column has a meaning."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.tables.cells import (
    UNIT_FACTORS,
    key,
    listing,
    parse_number,
    split_unit,
    star_key,
)
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError

MAX_ROWS = 5_000_000
TEXT = np.dtypes.StringDType()
STAR_COLUMNS = (
    *("starname", "star", "name", "objectname", "object", "targetname", "target", "starid"),
    *("sourceid", "objectid", "objid", "masterid", "id"),
)
_BLOCK = 2000


def check_rows(count: int, source: str) -> None:
    """Refuse more rows than ``MAX_ROWS``."""
    if count > MAX_ROWS:
        raise InputError(
            f"{source} has more than the limit of {MAX_ROWS:,} rows. "
            "Cut it to one star, or bin the points."
        )


class Numbers(NamedTuple):
    """A column's values, NaN where there is none, and which cells held something unreadable."""

    values: Array
    unreadable: Mask


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of text or of numbers, and enough about their origin to point at a cell.

    Attributes
    ----------
    headings, units
        One for each column; empty where the table gives none.
    lines
        Each row's line in the file, or its number in a table that is not ``plain_text``.
    preamble
        Comments, titles and metadata.
    descriptions
        What the table says about some of its columns.
    faults
        What is wrong with a row as a whole, by line.
    skipped
        The lines below the header that may be rows, and were taken for comments or prose.
    remarks
        What was skipped, for the log.
    """

    source: str
    headings: list[str]
    units: list[str]
    columns: list[NDArray[Any]]
    lines: NDArray[np.int64]
    plain_text: bool = False
    decimal: str = "."
    preamble: str = ""
    descriptions: Mapping[int, str] = field(default_factory=dict)
    faults: Mapping[int, str] = field(default_factory=dict)
    skipped: tuple[int, ...] = ()
    remarks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        """The headings without units, case or punctuation."""
        return [key(split_unit(heading)[0]) for heading in self.headings]

    def unit(self, column: int) -> str:
        """Return a column's unit, whether it is declared or part of the heading."""
        return self.units[column] or split_unit(self.headings[column])[1]

    def is_heliocentric(self, column: int) -> bool:
        """Tell whether a column's description says that the light time is allowed for."""
        description = self.descriptions.get(column, "").lower()
        return any(word in description for word in ("heliocentric", "barycentric", "hjd", "bjd"))

    def title(self, column: int) -> str:
        """Name a column for people."""
        return f"column {self.headings[column] or column + 1}"

    def titles(self) -> str:
        """List the columns for people."""
        if not any(self.headings):
            return f"it has {len(self.columns)} columns and no header"
        return f"its columns are {listing(filter(None, self.headings), 30)}"

    def place(self, row: int) -> str:
        """Name a row for people."""
        return f"{self.source}, {'line' if self.plain_text else 'row'} {self.lines[row]}"

    def complaint(self, row: int, column: int) -> str:
        """Say which cell is not a number."""
        cell = str(self.columns[column][row])
        cause = "is not a number"
        if parse_number(cell, "," if self.decimal == "." else ".") is not None:
            cause = "is ambiguous, because other cells use another decimal mark"
        return f"{self.place(row)}, {self.title(column)}: {cell[:40]!r} {cause}"

    def find(self, aliases: Iterable[str]) -> int | None:
        """Return the column with the first of these names that occurs."""
        for alias in aliases:
            found = [column for column, name in enumerate(self.keys) if name == key(alias) != ""]
            exact = [column for column in found if self.headings[column] == alias]
            if len(exact or found) > 1:
                raise InputError(
                    f"{self.source} has {len(found)} columns called {self.headings[found[0]]}. "
                    "Rename or remove all but one."
                )
            if found:
                return (exact or found)[0]
        return None

    def named(self, name: str) -> int | None:
        """Return the column that a user means by a name, or by a number counted from 1."""
        column = self.find([name])
        if column is None and name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return int(name) - 1
        return column

    def reference(self, column: int) -> str:
        """Return what a user can type for a column: its name if that is plain, or its number."""
        name = self.headings[column]
        plain = re.fullmatch(r"[A-Za-z][\w.-]*", name) and self.keys.count(self.keys[column]) == 1
        return name if plain else str(column + 1)

    def numbers(self, column: int) -> Numbers:
        """Return a column in days, mag, pc, mas or km/s if it declares another unit."""
        cells = self.columns[column]
        unreadable = np.zeros(len(cells), dtype=bool)
        if cells.dtype.kind in "biuf":
            values = cells.astype(np.float64)
        else:
            values = np.empty(len(cells))
            for start in range(0, len(cells), _BLOCK):
                block = slice(start, start + _BLOCK)
                values[block], unreadable[block] = self._parse(cells[block])
        unreadable |= np.isinf(values)
        values[unreadable] = np.nan
        return Numbers(values * UNIT_FACTORS.get(self.unit(column), 1.0), unreadable)

    def _parse(self, cells: NDArray[Any]) -> Numbers:
        """Convert a block of text at once if it is clean, or else cell by cell."""
        texts = cells.tolist()
        joined = "\n".join(texts)
        if "_" not in joined and (self.decimal == "." or "." not in joined):
            try:
                values = np.array([float(text.replace(self.decimal, ".")) for text in texts])
                return Numbers(values, np.zeros(len(texts), dtype=bool))
            except ValueError:
                pass
        parsed = {text: parse_number(text, self.decimal) for text in set(texts)}
        return Numbers(
            np.array([parsed[text] for text in texts], dtype=np.float64),
            np.array([parsed[text] is None for text in texts]),
        )

    def labels(self, column: int) -> tuple[list[str], NDArray[np.int32]]:
        """Return a column's distinct texts, in order of appearance, and each row's index."""
        cells = self.columns[column]
        if cells.dtype.kind == "f":
            cells = np.where(np.isnan(cells), "", cells.astype(TEXT))
        listed = cells.tolist()
        texts: dict[str, int] = {}
        codes = {
            cell: texts.setdefault(str(cell).strip(), len(texts)) for cell in dict.fromkeys(listed)
        }
        return list(texts), np.fromiter(map(codes.__getitem__, listed), np.int32, len(listed))

    def holds(self, column: int, *texts: str) -> Mask:
        """Mark the rows whose cell is one of these lower-case texts."""
        labels, codes = self.labels(column)
        return np.array([label.lower() in texts for label in labels], dtype=bool)[codes]

    def take(self, rows: Mask) -> "Sheet":
        """Return some of the rows."""
        return replace(
            self, columns=[cells[rows] for cells in self.columns], lines=self.lines[rows]
        )

    def refuse_faults(self) -> None:
        """Refuse a table in which a row's cells cannot be matched to the columns."""
        for line, fault in self.faults.items():
            raise InputError(f"{self.source}, line {line}: {fault}")

    def of_star(self, column: int | None, name: str | None) -> tuple["Sheet", str | None]:
        """Return the rows of one star, and its name in the table if there is one."""
        if column is None:
            return self, None
        labels, codes = self.labels(column)
        keys = [star_key(label) for label in labels]
        stars = {star: label for star, label in zip(keys, labels, strict=True) if star}
        if len(stars) <= 1:
            return self, next(iter(stars.values()), None)
        wanted = star_key(name or "")
        if len(stars) == len(self) and (wanted not in stars or wanted.isdigit()):
            return self, None  # The column numbers the rows, or names their frames.
        if wanted not in stars:
            cause = f"has no star called {name}" if name else f"holds {len(stars)} stars"
            raise InputError(
                f"{self.source} {cause}. Pick one with --name; "
                f"{self.title(column)} has {listing(stars.values())}."
            )
        if "" in keys:
            raise InputError(
                f"{self.place(int(np.argmax(codes == keys.index(''))))}: {self.title(column)} is "
                "empty, and the table holds several stars. Name the star in every row."
            )
        return self.take(np.array([star == wanted for star in keys])[codes]), stars[wanted]
