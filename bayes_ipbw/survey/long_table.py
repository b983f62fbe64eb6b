"""Many stars' light curves in one long table, or in a folder of Parquet files.

The table is read once, a block at a time and in any order of rows. Its rows are sorted into
*pieces* of a few stars each, in one scratch file from which any process can read a piece.
"""

import csv
import gzip
import pickle
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.photometry import ReadOptions
from bayes_ipbw.io.photometry.bands import BandNames
from bayes_ipbw.io.photometry.columns.layout import header_recogniser
from bayes_ipbw.io.tables.cells import key, listing, split_unit, star_key
from bayes_ipbw.io.tables.formats import load_sheet
from bayes_ipbw.io.tables.sheet import STAR_COLUMNS, TEXT
from bayes_ipbw.io.tables.typed import is_table, plain_array
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.support.text import refusing_damage

PIECE = 8
"""Stars in a piece, in the list's order."""

_BLOCK_CELLS = 200_000
_PARQUET = (".parquet", ".parq", ".pq")
_DELIMITED = (".csv", ".tsv", ".csv.gz", ".tsv.gz")


@dataclass(frozen=True, eq=False)
class _Block:
    """Some rows of the table."""

    headings: list[str]
    units: list[str]
    columns: list[NDArray[Any]]
    preamble: str = ""

    def take(self, rows: Any) -> "_Block":
        return replace(self, columns=[column[rows] for column in self.columns])

    def table(self) -> Any:
        from astropy.table import Column, Table
        from astropy.units import UnrecognizedUnit

        columns = []
        for name, unit, cells in zip(self.headings, self.units, self.columns, strict=True):
            values = np.array(cells.tolist()) if cells.dtype.kind == "T" else cells
            columns.append(Column(values, name, unit=UnrecognizedUnit(unit) if unit else None))
        meta = {"comments": self.preamble} if self.preamble else {}
        return Table(columns, meta=meta, copy=False)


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

    def tables(self, place: int) -> list[Any]:
        """Return the rows of the star at a place in the list: a table for each set of columns."""
        alike: dict[tuple[str, ...], list[_Block]] = defaultdict(list)
        for places, block in map(pickle.loads, self.filled().content or ()):
            if (mine := places == place).any():
                alike[*block.headings, *(c.dtype.kind for c in block.columns)].append(
                    block.take(mine)
                )
        joined = []
        for blocks in alike.values():
            columns = zip(*(block.columns for block in blocks), strict=True)
            joined.append(replace(blocks[0], columns=list(map(np.concatenate, columns))).table())
        return joined


class LongTable:
    """The rows of the listed stars, sorted into the file ``scratch``."""

    def __init__(
        self, source: Any, names: Sequence[str], options: ReadOptions, scratch: Path
    ) -> None:
        self._scratch = scratch.absolute()
        self._title = "The table of photometry" if is_table(source) else str(source)
        self._places: dict[str, int] = {}
        for place, name in enumerate(names):
            if (first := self._places.setdefault(star_key(name), place)) != place:
                raise InputError(f"{names[first]} and {name} are one name in a table. Change one.")
        self._extents: dict[int, array[int]] = defaultdict(lambda: array("q"))
        with scratch.open("wb") as file:
            for block in _blocks(source, options):
                self._sort(block, self._name_column(block, options), file)
        if not self._extents:
            raise InputError(
                f"{self._title} has none of the listed stars ({listing(names[:3])}). Spell the "
                "names alike, or say which column has them with --columns name=COLUMN."
            )

    def piece(self, place: int) -> Piece:
        """Return the piece that holds the star at a place in the list."""
        return Piece(self._scratch, self._extents.get(place // PIECE, ()))

    def _name_column(self, block: _Block, options: ReadOptions) -> NDArray[Any]:
        keys = [key(split_unit(heading)[0]) for heading in block.headings]
        chosen = {role.lower(): name for role, name in options.columns.items()}.get("name", "")
        if chosen.isdigit() and 0 < int(chosen) <= len(keys):
            return block.columns[int(chosen) - 1]
        for wanted in [key(chosen)] if chosen else STAR_COLUMNS:
            if wanted in keys:
                return block.columns[keys.index(wanted)]
        raise InputError(
            f"{self._title} has no column of stars' names among {listing(block.headings)}. "
            "Say which it is with --columns name=COLUMN."
        )

    def _sort(self, block: _Block, names: NDArray[Any], file: IO[bytes]) -> None:
        labels = names.tolist()
        known = {name: self._places.get(star_key(str(name)), -1) for name in set(labels)}
        places = np.array([known[name] for name in labels], dtype=np.int32)
        rows = np.argsort(places, kind="stable")[np.sum(places < 0) :]
        for mine in np.split(rows, np.flatnonzero(np.diff(places[rows] // PIECE)) + 1):
            if len(mine):
                content = pickle.dumps((places[mine], block.take(mine)))
                self._extents[int(places[mine[0]]) // PIECE].extend((file.tell(), len(content)))
                file.write(content)


def _blocks(source: Any, options: ReadOptions) -> Iterator[_Block]:
    if not is_table(source):
        path = Path(source)
        if not path.exists():
            raise InputError(f"{source} does not exist. Check --photometry.")
        if path.is_dir() or path.suffix.lower() in _PARQUET:
            return chain.from_iterable(map(_parquet_blocks, _parquet_files(path)))
        if path.name.lower().endswith(_DELIMITED):
            return _text_blocks(path, options)
    return _whole(source, options)


def _whole(source: Any, options: ReadOptions) -> Iterator[_Block]:
    """Read a format that has no blocks, as one star's file is read."""
    sheet = load_sheet(source, header_recogniser(BandNames(options), options.columns))
    sheet.refuse_faults()
    columns = [
        np.strings.replace(cells, ",", ".")
        if sheet.decimal == "," and cells.dtype.kind == "T"
        else cells
        for cells in sheet.columns
    ]
    yield _Block(list(sheet.headings), list(sheet.units), columns, sheet.preamble)


def _parquet_files(path: Path) -> list[Path]:
    found = sorted(
        file
        for file in path.rglob("*")
        if file.suffix.lower() in _PARQUET and file.is_file() and file.name[0] not in "._"
    )
    if path.is_dir() and not found:
        raise InputError(f"{path} has no Parquet files. For a file a star, list them instead.")
    return found or [path]


def _parquet_blocks(path: Path) -> Iterator[_Block]:
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise InputError(
            f"{path} is a Parquet file, which needs pyarrow: pip install 'bayes-ipbw[parquet]'."
        ) from error
    # Folders such as band=V hold a column that the files leave out.
    parts = dict(part.split("=", 1) for part in path.parent.parts if re.match(r"\w+=", part))
    with refusing_damage(str(path), "a Parquet table"):
        file = parquet.ParquetFile(path, buffer_size=2**20, pre_buffer=False)
        units, names = _parquet_units(file), file.schema_arrow.names
        parts = {name: value for name, value in parts.items() if name not in names}
        headings = [*names, *parts]
        rows = max(_BLOCK_CELLS * file.metadata.num_rows // max(_cells(file.metadata), 1), 1)
        for batch in file.iter_batches(rows, use_threads=False):
            columns = [*map(_from_arrow, batch.columns)]
            columns += [np.full(len(batch), value, TEXT) for value in parts.values()]
            yield _Block(headings, [units.get(name, "") for name in headings], columns)


def _cells(metadata: Any) -> int:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return sum(group.column(i).num_values for group in groups for i in range(group.num_columns))


def _parquet_units(file: Any) -> dict[str, str]:
    from astropy.table.meta import get_header_from_yaml

    header = (file.schema_arrow.metadata or {}).get(b"table_meta_yaml")
    described = get_header_from_yaml(header.decode().splitlines())["datatype"] if header else []
    return {column["name"]: column.get("unit", "") for column in described}


def _from_arrow(column: Any) -> NDArray[Any]:
    import pyarrow

    if pyarrow.types.is_nested(column.type):
        return column.to_numpy(zero_copy_only=False)
    if column.null_count and not pyarrow.types.is_floating(column.type):
        column = column.cast("string").fill_null("")  # As floats, long identifiers lose digits.
    return plain_array(column.to_numpy(zero_copy_only=False))


def _text_blocks(path: Path, options: ReadOptions) -> Iterator[_Block]:
    """Read plain UTF-8 with one header. Any other text goes to the readers of one star."""
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    with (
        refusing_damage(str(path), "a table"),
        opener(path, "rt", encoding="utf-8-sig", errors="replace", newline="") as stream,
    ):
        comments = []
        while (header := stream.readline()).startswith("#"):
            comments.append(header)
        delimiter = max(",\t", key=header.count)
        headings = [cell.strip() for cell in next(csv.reader([header], delimiter=delimiter), [])]
        plain = header_recogniser(BandNames(options), options.columns)(headings) > 0
        if plain and len(headings) > 1 and "%ECSV" not in "".join(comments[:1]):
            reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
            rows = _checked_rows(reader, len(headings), path, len(comments) + 1)
            while block := list(islice(rows, _BLOCK_CELLS // len(headings))):
                columns = [np.array(cells, dtype=TEXT) for cells in zip(*block, strict=True)]
                yield _Block(headings, [""] * len(headings), columns, "".join(comments)[:2000])
            return
    yield from _whole(path, options)


def _checked_rows(reader: Any, width: int, path: Path, above: int) -> Iterator[list[str]]:
    for row in reader:
        if "".join(row[:2]).startswith("# ") or (len(row) < 2 and not "".join(row).strip()):
            continue
        if len(row) != width and not row[0].startswith("#"):
            raise InputError(
                f"{path}, line {reader.line_num + above}: {len(row)} cells under {width} headings. "
                "Correct the line, or delete it."
            )
        if len(row) == width:
            yield row
