"""Plain-text tables, with any separator and with whatever surrounds them."""

import csv
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.tables.cells import as_unit, decimal_mark, is_number, key
from bayes_ipbw.io.tables.header import (
    SPACES,
    Header,
    Recogniser,
    find_header,
    is_content,
    split,
    split_headings,
)
from bayes_ipbw.io.tables.sheet import TEXT, Sheet, check_rows
from bayes_ipbw.io.tables.typed import plain_array
from bayes_ipbw.support.messages import InputError

# Below this many rows, importing astropy's C reader takes longer than it saves.
FAST_ROWS = 20_000
_BLOCK = 500
_LONGEST_LINE = 100_000
_LONGEST_LINE_OF_ARRAYS = 5_000_000
_SAMPLE_ROWS = 100


def read_delimited(text: str, source: str, recognise: Recogniser, verbatim: bool) -> Sheet:
    """Split text into columns. With ``verbatim`` every cell stays text, as it was typed."""
    lines = text.split("\n")
    longest = max(lines, key=len)
    if len(longest) > (_LONGEST_LINE_OF_ARRAYS if '"[' in longest else _LONGEST_LINE):
        raise InputError(
            f"{source} has a line of more than {_LONGEST_LINE:,} characters. "
            "Give each measurement a row of its own."
        )
    header = find_header(lines, recognise)
    if header is None:
        raise InputError(f"{source} is empty, or holds only comments. Export the table again.")
    titles = [index for index in range(header.start) if is_content(lines[index])]
    if any(header.headings):
        titles = titles[:-1] if header.start - 1 in titles else titles
        _refuse_data_above(lines, titles, header, source)
    rows, commented = _body(lines, header, source, recognise)
    units = _units(split(lines[rows[0]], header.separator), header) if len(rows) else None
    rows = rows[1:] if units else rows
    if not len(rows):
        raise InputError(f"{source} has a header but no rows. Export the table again.")
    check_rows(len(rows), source)

    body = [lines[index] for index in rows.tolist()]
    sample = body[:: max(len(body) // _SAMPLE_ROWS, 1)]
    decimal = decimal_mark(cell for line in sample for cell in split(line, header.separator))
    splitter = _Splitter(header, source, recognise)
    columns = None
    if len(body) >= FAST_ROWS and decimal == "." and not verbatim:
        columns = _split_fast(body, header)
    numbers = rows + 1
    if columns is None:
        columns, numbers = splitter.split(body, numbers)
    if not verbatim and rows[-1] == len(lines) - 1 and splitter.short == [len(lines)]:
        splitter.faults[len(lines)] = "the last row is cut short. Complete it or delete it."
    skipped = {
        "above the table": titles,
        "of text among the rows": splitter.text_lines,
        "that look like rows, but are comments": commented,
    }
    return Sheet(
        source=source,
        headings=header.headings,
        units=units or [""] * len(columns),
        columns=columns,
        lines=numbers,
        plain_text=True,
        decimal=decimal,
        preamble="\n".join(lines[: rows[0]]),
        faults=splitter.faults,
        skipped=tuple(sorted([*splitter.text_lines, *commented])),
        remarks=tuple(f"skipped {len(n)} line(s) {where}" for where, n in skipped.items() if n),
    )


def _refuse_data_above(
    lines: Sequence[str], above: Sequence[int], header: Header, source: str
) -> None:
    for index in above:
        cells = split(lines[index], header.separator)
        if len(cells) == len(header.headings) and sum(map(is_number, cells)) > len(cells) / 2:
            raise InputError(
                f"{source}, line {index + 1}: this looks like data, but the header is on line "
                f"{header.start}. Move the header to the top, or start this line with #."
            )


def _body(
    lines: Sequence[str], header: Header, source: str, recognise: Recogniser
) -> tuple[NDArray[np.int64], list[int]]:
    """Return the indices of the rows, and the numbers of the comments that look like rows."""
    content = np.fromiter(map(is_content, islice(lines, header.start, None)), dtype=bool)
    rows = np.flatnonzero(content) + header.start
    others = (np.flatnonzero(~content) + header.start).tolist()
    commented = []
    comments = {lines[index]: index for index in others}
    for line, index in islice(comments.items(), 1000):
        cells = split_headings(line, header.separator)
        if len(cells) != len(header.headings) or not any(map(key, cells)):
            continue
        if len(rows) and any(header.headings) and rows[0] < index < rows[-1]:
            _refuse_second_header(cells, header, recognise, f"{source}, line {index + 1}")
        filled = any(cells[1:]) and header.separator != SPACES
        like_a_row = filled or any(map(is_number, cells[1:])) or line.lstrip()[1:2].isdigit()
        if like_a_row and not _same_names(cells, header.headings) and not _units(cells, header):
            commented.append(index + 1)
    return rows, commented


def _refuse_second_header(
    cells: Sequence[str], header: Header, recognise: Recogniser, place: str
) -> None:
    if not _same_names(cells, header.headings) and recognise(cells) > 1:
        raise InputError(
            f"{place}: a second table begins, with other columns. Save each in its own file."
        )


def _same_names(cells: Sequence[str], headings: Sequence[str]) -> bool:
    return [key(cell) for cell in cells if cell] == [key(name) for name in headings if name]


def _units(cells: list[str], header: Header) -> list[str] | None:
    """Return the units, if the first row holds units and nothing else."""
    filled = [cell for cell in cells if cell.strip("-")]
    known = all(as_unit(cell) or cell[0] + cell[-1] in ("()", "[]") for cell in filled)
    dashed = "-" in cells and all(cell.isalpha() and len(cell) < 3 for cell in filled)
    if not (known or dashed):
        return None
    width = len(header.headings)
    if header.separator == SPACES and len(cells) != width:
        return [""] * width
    return ([as_unit(cell) or "" for cell in cells] + [""] * width)[:width]


def _split_fast(body: list[str], header: Header) -> list[NDArray[Any]] | None:
    """Split clean rows with astropy's C reader; return None if they need more care."""
    from astropy.io import ascii

    text = "\n".join(body) + "\n"
    width = len(header.headings)
    if header.separator == SPACES:
        text = text.replace("\t", " ")
    elif text.count(header.separator) != len(body) * (width - 1):
        return None
    # One long cell would set the width of its whole column in memory.
    even = max(map(len, body)) * len(body) < 4 * len(text)
    repeated_header = any(len(name) > 2 and name in text for name in header.headings)
    if not text.isascii() or '"' in text or not even or repeated_header:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = ascii.read(
                text, format="fast_no_header", delimiter=header.separator, guess=False, comment=None
            )
    except ValueError:
        return None
    if (len(table), len(table.columns)) != (len(body), width):
        return None
    return [plain_array(column) for column in table.itercols()]


class _Splitter:
    """Splits rows one by one, and keeps account of those that do not fit the header."""

    def __init__(self, header: Header, source: str, recognise: Recogniser) -> None:
        self.header, self.source, self.recognise = header, source, recognise
        self.faults: dict[int, str] = {}
        self.short: list[int] = []
        self.text_lines: list[int] = []
        self._names = {name.lower() for name in header.headings if name}

    def split(
        self, body: list[str], numbers: NDArray[np.int64]
    ) -> tuple[list[NDArray[Any]], NDArray[np.int64]]:
        """Return the columns, and the line on which each row starts."""
        records = self._records(body, numbers.tolist())
        blocks: list[NDArray[Any]] = [np.empty((0, len(self.header.headings)), dtype=TEXT)]
        kept: list[int] = []
        while block := list(islice(records, _BLOCK)):
            kept.extend(line for line, _ in block)
            blocks.append(np.array([cells for _, cells in block], dtype=TEXT))
        columns = [
            np.strings.strip(np.concatenate([block[:, column] for block in blocks]))
            for column in range(len(self.header.headings))
        ]
        return columns, np.array(kept, dtype=np.int64)

    def _records(self, body: list[str], numbers: list[int]) -> Iterator[tuple[int, list[str]]]:
        separator, width = self.header.separator, len(self.header.headings)
        if separator == SPACES:
            body = [line.replace("\t", " ").strip() for line in body]
        reader = csv.reader(
            (line + "\n" for line in body), delimiter=separator, skipinitialspace=True
        )
        start = 0
        try:
            for cells in reader:
                line = numbers[start]
                if reader.line_num > start + 1 and any(
                    "\n" in cell and (cell.count(separator) >= width - 1 or cell.endswith("\n"))
                    for cell in cells
                ):
                    raise csv.Error
                start = reader.line_num
                if cells[0].strip().lower() in self._names and self._is_header(cells, line):
                    continue
                if len(cells) == width or self._fit(cells, line):
                    yield line, cells
        except csv.Error as error:
            raise InputError(
                f"{self.source}, line {numbers[start]}: a quotation mark is never closed, or a "
                "cell is far too long. Mend or delete the line."
            ) from error

    def _is_header(self, cells: list[str], line: int) -> bool:
        """Tell whether a row repeats the header, as it does where files were joined."""
        if any(map(is_number, cells)):
            return False
        _refuse_second_header(cells, self.header, self.recognise, f"{self.source}, line {line}")
        return _same_names(cells, self.header.headings)

    def _fit(self, cells: list[str], line: int) -> bool:
        """Pad or cut a row to the header's width; return False for a line of prose."""
        width, spaced = len(self.header.headings), self.header.separator == SPACES
        count = f"{len(cells)} cells, where the table has {width} columns."
        if spaced and not any(map(is_number, cells)):
            self.text_lines.append(line)
            return False
        if spaced:
            self.faults[line] = (
                f"{count} Write nan for a missing value, and quote text that has spaces."
            )
        elif any(cell.strip() for cell in cells[width:]):
            self.faults[line] = (
                f"{count} Quote cells that contain the separator, or use decimal points."
            )
        elif len(cells) < width:
            self.short.append(line)
        cells[:] = (cells + [""] * width)[:width]
        return True
