"""Plain-text tables, with any separator and with whatever surrounds them."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.sheet import TEXT, Sheet, check_rows
from bayes_ipbw.io.text import as_unit, decimal_mark, is_number, key
from bayes_ipbw.support.messages import InputError

# Given a row of headings, how many the caller knows; 0 if the row is not its kind of header.
Recogniser = Callable[[Sequence[str]], int]

_SPACES = " "
_COMMENT_MARKS = "#%!"
_SEPARATORS = ("\t", ";", "|", ",", _SPACES)
# MuniWin writes a line about its aperture, with no mark, below the header.
_NOT_CONTENT = re.compile(
    r"""\s*(?:[#%!](?![A-Z/0]+[!?A]\s*[,;\t])|"#|```|sep=.\s*$|"?Aperture: )|[\W_]*$"""
)
_DATED = re.compile(r"\s*\d{4,}[.,]\d")
_WIDE = 7  # columns
_SEARCH_DEPTH = 200
_SAMPLE_ROWS = 30
_SAMPLE_FOR_DECIMALS = 100  # rows
_BLOCK = 500  # rows
_LONGEST_LINE = 100_000
_LONGEST_LINE_OF_ARRAYS = 5_000_000


class _Header(NamedTuple):
    """How a table is laid out. ``start`` is the index of the first line below the headings."""

    separator: str
    headings: list[str]
    start: int


class DelimitedReader:
    """Splits the text of one table into columns: all of it, or its blocks of lines in turn.

    The first block settles the header, the units and the decimal mark. With ``verbatim``, as in
    a list of stars, the last row may be short.
    """

    def __init__(self, source: str, recognise: Recogniser, verbatim: bool = False) -> None:
        self._source, self._recognise, self._verbatim = source, recognise, verbatim
        self._first: tuple[_Header, Sheet] | None = None
        self._lines_read = 0

    def read(self, text: str) -> Sheet:
        """Return the rows of the next block."""
        lines = text.split("\n")
        longest = max(lines, key=len)
        if len(longest) > (_LONGEST_LINE_OF_ARRAYS if '"[' in longest else _LONGEST_LINE):
            raise InputError(
                f"{self._source} has a line of more than {_LONGEST_LINE:,} characters. "
                "Give each measurement a row of its own."
            )
        header, empty = self._first = self._first or self._top(lines)
        numbers = np.arange(1, len(lines) + 1) + self._lines_read
        start = 0 if self._lines_read else header.start
        self._lines_read += len(lines) - 1
        splitter = _Splitter(header, self._source, self._recognise)
        columns, kept = splitter.split(lines[start:], numbers[start:])
        if not self._verbatim and splitter.short == [numbers[-1]]:
            splitter.faults[numbers[-1]] = "the last row is cut short. Complete it or delete it."
        skipped = {
            "of text among the rows": splitter.text_lines,
            "that look like rows, but are comments": splitter.commented,
        }
        remarks = (f"skipped {len(n)} line(s) {where}" for where, n in skipped.items() if n)
        return replace(
            empty,
            columns=columns,
            lines=kept,
            faults=splitter.faults,
            skipped=tuple(sorted([*splitter.text_lines, *splitter.commented])),
            remarks=(*empty.remarks, *remarks),
        )

    def _top(self, lines: list[str]) -> tuple[_Header, Sheet]:
        """Return the header, and a sheet that has all but the rows. A row of units is blanked."""
        source, header = self._source, _find_header(lines, self._recognise)
        if header is None:
            raise InputError(f"{source} is empty, or holds only comments. Export the table again.")
        titles = [index for index in range(header.start) if _is_content(lines[index])]
        if any(header.headings):
            titles = titles[:-1] if header.start - 1 in titles else titles
            _refuse_data_above(lines, titles, header, source)
        rows = list(islice(_content(lines, header.start), 2))
        units = _units(_split(lines[rows[0]], header.separator), header) if rows else None
        if len(rows) < 1 + bool(units):
            raise InputError(f"{source} has a header but no rows. Export the table again.")
        first = rows[bool(units)]
        preamble = "\n".join(lines[:first])
        if units:
            lines[rows[0]] = ""
        step = max((len(lines) - first) // _SAMPLE_FOR_DECIMALS, 1)
        sample = (
            _split(line, header.separator) for line in filter(_is_content, lines[first::step])
        )
        return header, Sheet(
            source=source,
            headings=header.headings,
            units=units or [""] * len(header.headings),
            columns=[],
            lines=np.array([], np.int64),
            plain_text=True,
            decimal=decimal_mark(cell for cells in sample for cell in cells),
            preamble=preamble,
            remarks=(f"skipped {len(titles)} line(s) above the table",) if titles else (),
        )


def _is_content(line: str) -> bool:
    """Tell a row from a comment, an empty line, a rule or a line of bare separators."""
    return line[:1].isdigit() or not _NOT_CONTENT.match(line)


def _split(line: str, separator: str) -> list[str]:
    """Split one line into cells."""
    if separator == _SPACES:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _split_headings(line: str, separator: str) -> list[str]:
    """Split a header, which may be a comment and may have units set off by spaces."""
    line = line.lstrip(_COMMENT_MARKS + " ")
    if separator == _SPACES:
        line = re.sub(r"(?<=\S)\s+(?=[(\[](?!Fe|\d\.\d\]))", "", line)
    return _split(line, separator)


def _find_header(lines: Sequence[str], recognise: Recogniser) -> _Header | None:
    """Return the layout of a table, or None if the lines hold nothing."""
    content = list(islice(_content(lines), _SEARCH_DEPTH + _SAMPLE_ROWS))
    if not content:
        return None
    rows = {
        separator: {index: _split(lines[index], separator) for index in content}
        for separator in _SEPARATORS
    }
    return _known_header(lines, rows, recognise) or _unknown_header(rows)


def _content(lines: Sequence[str], start: int = 0) -> Iterator[int]:
    return (index for index in range(start, len(lines)) if _is_content(lines[index]))


def _usual_width(rows: Sequence[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _known_header(
    lines: Sequence[str], rows: dict[str, dict[int, list[str]]], recognise: Recogniser
) -> _Header | None:
    """Choose the line with the most known names, among those as wide as the rows below."""
    content = list(rows[_SPACES])
    last = content[:_SEARCH_DEPTH][-1]
    candidates = []
    for index in range(max(content[0] - _SEARCH_DEPTH, 0), min(last, content[0] + 1000) + 1):
        if _DATED.match(lines[index]):
            continue
        commented = index not in rows[_SPACES]
        for preference, separator in enumerate(_SEPARATORS):
            headings = _split_headings(lines[index], separator)
            if len(headings) == 1 and any(mark in headings[0] for mark in "\t;|,"):
                continue
            if any(map(is_number, headings)) or not (known := recognise(headings)):
                continue
            below = [rows[separator][row] for row in content if row > index][:_SAMPLE_ROWS]
            fits = bool(below) and _usual_width(below) == len(headings)
            if fits or not commented:
                rank = (known > 1, fits, known, not commented, -preference, -index)
                candidates.append((rank, _Header(separator, headings, index + 1)))
    return max(candidates)[1] if candidates else None


def _unknown_header(rows: dict[str, dict[int, list[str]]]) -> _Header:
    """Choose the separator that yields most numbers; a header is the text just above them."""

    def numbers(separator: str) -> int:
        sample = list(rows[separator].values())[-_SAMPLE_ROWS:]
        width = _usual_width(sample)
        return sum(is_number(cell) for row in sample if len(row) == width > 1 for cell in row)

    def wide(separator: str) -> bool:
        """Tell rows of many cells, in whose notes spaces would find more numbers."""
        sample = list(rows[separator].values())[-_SAMPLE_ROWS:]
        return separator != _SPACES and all(
            len(row) >= _WIDE and sum("." in cell and is_number(cell) for cell in row) > 1
            for row in sample
        )

    separator = max(_SEPARATORS, key=lambda separator: (wide(separator), numbers(separator)))
    table = rows[separator]
    width = _usual_width(list(table.values())[-_SAMPLE_ROWS:])
    above: list[int] = []
    for index, cells in table.items():
        if sum(map(is_number, cells)) >= min(2, width):
            break
        above.append(index)
    else:
        return _Header(separator, table[above[0]], above[0] + 1)
    last = table[above[-1]] if above else []
    is_title = width > 2 and sum(map(bool, last)) < 2
    if len(last) == width and not is_title and not any(map(is_number, last)):
        return _Header(separator, last, index)
    return _Header(separator, [""] * width, index)


def _refuse_data_above(
    lines: Sequence[str], above: Sequence[int], header: _Header, source: str
) -> None:
    for index in above:
        cells = _split(lines[index], header.separator)
        if len(cells) == len(header.headings) and sum(map(is_number, cells)) > len(cells) / 2:
            raise InputError(
                f"{source}, line {index + 1}: this looks like data, but the header is on line "
                f"{header.start}. Move the header to the top, or start this line with #."
            )


def _same_names(cells: Sequence[str], headings: Sequence[str]) -> bool:
    return [key(cell) for cell in cells if cell] == [key(name) for name in headings if name]


def _units(cells: list[str], header: _Header) -> list[str] | None:
    """Return the units, if the first row holds units and nothing else."""
    filled = [cell for cell in cells if cell.strip("-")]
    known = all(as_unit(cell) or cell[0] + cell[-1] in ("()", "[]") for cell in filled)
    dashed = "-" in cells and all(cell.isalpha() and len(cell) < 3 for cell in filled)
    if not (known or dashed):
        return None
    width = len(header.headings)
    if header.separator == _SPACES and len(cells) != width:
        return [""] * width
    return ([as_unit(cell) or "" for cell in cells] + [""] * width)[:width]


class _Splitter:
    """Splits rows, and keeps account of those that do not fit the header."""

    def __init__(self, header: _Header, source: str, recognise: Recogniser) -> None:
        self.header, self.source, self.recognise = header, source, recognise
        self.faults: dict[int, str] = {}
        self.short: list[int] = []
        self.text_lines: list[int] = []
        self.commented: list[int] = []
        self._names = {name.lower() for name in header.headings if name}

    def split(
        self, lines: list[str], numbers: NDArray[np.int64]
    ) -> tuple[list[NDArray[Any]], NDArray[np.int64]]:
        """Return the columns of these lines, and the line on which each row starts."""
        is_row = np.fromiter(map(_is_content, lines), dtype=bool, count=len(lines))
        rows, kept = list(compress(lines, is_row.tolist())), numbers[is_row]
        check_rows(len(rows), self.source)
        self._check_comments({lines[n]: int(numbers[n]) for n in np.flatnonzero(~is_row)}, kept)
        if self.header.separator == _SPACES:
            rows = [row.replace("\t", " ").strip() for row in rows]
        cells = np.empty((len(rows), len(self.header.headings)), dtype=TEXT)
        if not self._split_clean(rows, cells):
            records, starts = self._records(rows, kept.tolist()), list[int]()
            while block := list(islice(records, _BLOCK)):
                cells[len(starts) : len(starts) + len(block)] = [row for _, row in block]
                starts.extend(line for line, _ in block)
            cells, kept = np.strings.strip(cells[: len(starts)]), np.array(starts, dtype=np.int64)
        return list(cells.T), kept

    def _split_clean(self, rows: list[str], cells: NDArray[Any]) -> bool:
        """Fill in the cells many rows at a time; return False if any row needs more care."""
        separator, width = self.header.separator, len(self.header.headings)
        for start in range(0, len(rows), _BLOCK):
            # A cell "\0" follows each row, so that rows of another width show.
            text = f"{separator}\0{separator}".join(block := rows[start : start + _BLOCK])
            flat = text.split(separator)
            flat = list(filter(None, flat)) if separator == _SPACES else flat
            ends = flat[width :: width + 1]
            del flat[width :: width + 1]
            even = len(flat) == width * len(block) and ends == ["\0"] * (len(block) - 1)
            if not even or '"' in text or self._may_hold_header(flat[::width]):
                return False
            is_padded = (joined := "".join(flat)).split() != [joined]
            flat = list(map(str.strip, flat)) if is_padded else flat
            cells.reshape(-1)[start * width : start * width + len(flat)] = flat
        return True

    def _may_hold_header(self, first_cells: list[str]) -> bool:
        joined = "\n".join(first_cells).lower()
        suspects = {name for name in self._names if name in joined}
        return bool(suspects) and not suspects.isdisjoint(map(str.strip, joined.split("\n")))

    def _check_comments(self, comments: dict[str, int], rows: NDArray[np.int64]) -> None:
        """Note the comments that look like rows, and refuse one that heads another table."""
        header = self.header
        for text, line in islice(comments.items(), 1000):
            cells = _split_headings(text, header.separator)
            if len(cells) != len(header.headings) or not any(map(key, cells)):
                continue
            if _same_names(cells, header.headings):
                continue
            if len(rows) and any(header.headings) and rows[0] < line < rows[-1]:
                self._refuse_second_header(cells, line)
            filled = any(cells[1:]) and header.separator != _SPACES
            like_a_row = filled or any(map(is_number, cells[1:])) or text.lstrip()[1:2].isdigit()
            if like_a_row and not _units(cells, header):
                self.commented.append(line)

    def _refuse_second_header(self, cells: list[str], line: int) -> None:
        if not _same_names(cells, self.header.headings) and self.recognise(cells) > 1:
            raise InputError(
                f"{self.source}, line {line}: a second table begins, with other columns. "
                "Save each in its own file."
            )

    def _records(self, body: list[str], numbers: list[int]) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's first line and its cells, which may be quoted."""
        separator, width = self.header.separator, len(self.header.headings)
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
        self._refuse_second_header(cells, line)
        return _same_names(cells, self.header.headings)

    def _fit(self, cells: list[str], line: int) -> bool:
        """Pad or cut a row to the header's width; return False for a line of prose."""
        width, spaced = len(self.header.headings), self.header.separator == _SPACES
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
