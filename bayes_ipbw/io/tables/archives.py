"""Files that hold several tables: zip archives, and Excel workbooks with their sheets."""

import csv
import io
import os
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from bayes_ipbw.io.tables.sheet import check_rows
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.support.text import check_size, read_bytes, refusing_damage

ZIP_MARK = b"PK\x03\x04"
TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".dat", ".txt", ".ecsv", ".fits", ".vot", ".xml", ".tbl", ".parquet")
}
_BYTES_PER_CELL = 10  # what an empty cell counts towards the limit on size


@dataclass(frozen=True, eq=False)
class Member:
    """One table of an archive. It is named like a file in a folder: ``book.xlsx/V``."""

    archive: str
    name: str
    content: bytes

    def __str__(self) -> str:
        return f"{self.archive}/{self.name}"


def archived(path: str) -> list[Member]:
    """Return the tables of an archive, or the one that a path into it names; else nothing."""
    places = [path] if os.path.exists(path) else map(str, Path(path).parents)  # noqa: PTH110
    archive = next(filter(_is_archive, places), None)
    if archive is None:
        return []
    with refusing_damage(archive, "a zip archive or a workbook"):
        members = _members(read_bytes(archive), archive)
    if not members:
        raise InputError(f"{archive} holds no table. Save the table as CSV, or as .xlsx.")
    named = [member for member in members if path == archive or Path(str(member)) == Path(path)]
    if not named:
        raise InputError(f"{path} does not exist. Name one such as {members[0]}.")
    return named


def _is_archive(path: str) -> bool:
    try:
        if not Path(path).is_file():  # Looking into a pipe would use it up.
            return False
        with Path(path).open("rb") as stream:
            return stream.read(4) == ZIP_MARK
    except (OSError, ValueError):
        return False


def _members(content: bytes, path: str) -> list[Member]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
        check_size(sum(entry.file_size for entry in archive.infolist()), f"{path}, unpacked,")
        # Only these methods unpack in pieces, and so stop at the size that an entry declares.
        methods = {entry.compress_type for entry in entries.values()}
        if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise InputError(f"{path} is compressed in an unusual way. Unpack it first.")

        def read(name: str) -> bytes:
            with archive.open(entries[name]) as stream:
                return stream.read(entries[name].file_size)

        if "xl/workbook.xml" in entries:
            check_rows(sum(read(name).count(b"<row") for name in entries), path)
            return _sheets(content, path)
        if entries.keys() & {"mimetype", "[Content_Types].xml"}:
            return []  # another office document
        return [Member(path, name, read(name)) for name in sorted(filter(_is_table, entries))]


def _is_table(name: str) -> bool:
    file = PurePosixPath(name.lower().removesuffix(".gz"))
    return file.suffix in TABLE_SUFFIXES | {".xls"} and not file.name.startswith((".", "readme"))


def _sheets(content: bytes, path: str) -> list[Member]:
    """Return the sheets as tab-separated text, without those of notes if others have numbers."""
    import openpyxl

    members, numeric = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and charts
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        size = 0
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs declare wrong ones.
            rows = []
            for row in sheet.iter_rows(values_only=True):
                rows.append(_texts(row))
                size += _BYTES_PER_CELL * len(row) + sum(map(len, rows[-1]))
                check_size(size, f"{path}, unpacked,")
                check_rows(len(rows), path)
            if any(rows):
                members.append(Member(path, sheet.title, _tab_separated(rows, path)))
                if sum(cell[-1:].isdigit() for row in rows[:1000] for cell in row) > 3:
                    numeric.append(members[-1])
    return numeric or members


def _texts(row: Iterable[Any]) -> list[str]:
    filled = {column: cell for column, cell in enumerate(row) if cell is not None}
    texts = [""] * (max(filled, default=-1) + 1)
    for column, cell in filled.items():
        texts[column] = " ".join(str(cell).split())
    return texts


def _tab_separated(rows: list[list[str]], path: str) -> bytes:
    width = max(map(len, rows))
    check_size(width * len(rows) * _BYTES_PER_CELL, f"{path}, unpacked,")
    stream = io.StringIO()
    csv.writer(stream, delimiter="\t").writerows(row + [""] * (width - len(row)) for row in rows)
    return stream.getvalue().encode()
