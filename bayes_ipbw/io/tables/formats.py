"""Tell a file's format from its content, and read it or a table in memory as a sheet."""

import io
import os
import re
import warnings
from collections.abc import Callable
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

from bayes_ipbw.io.tables.archives import ZIP_MARK, Member, archived
from bayes_ipbw.io.tables.asas3 import is_asas3, read_asas3
from bayes_ipbw.io.tables.cells import listing
from bayes_ipbw.io.tables.delimited import read_delimited
from bayes_ipbw.io.tables.header import Recogniser
from bayes_ipbw.io.tables.sheet import MAX_ROWS, Sheet, check_rows
from bayes_ipbw.io.tables.typed import from_table, is_table, unpack_arrays
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.support.text import decode, gunzipped, read_bytes, read_text, refusing_damage

_START = 20_000
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
# In a ReadMe: the files that a section describes, and then all down to its third rule.
_TO_A_RULE = r"(?:\n(?!-{20}).*)*"
_DESCRIPTION = re.compile(
    rf"(?im)^Byte-by-byte Description of file:(.*{_TO_A_RULE})"
    rf"((?:\n-{{20}}.*{_TO_A_RULE}){{2}}\n-{{20}}.*)"
)
_TEXT_FORMATS = (
    ("ECSV", "ascii.ecsv", r"\A\s*# %ECSV"),
    ("CDS", "ascii.cds", r"(?i)byte-by-byte description"),
    ("IPAC", "ascii.ipac", r"(?m)^\|.*\|\s*\n\|[\s-]*(?i:char|double|int|long|real|float)\b"),
)


def load_sheet(source: Any, recognise: Recogniser, verbatim: bool = False) -> Sheet:
    """Read a file, an archive's one table, an astropy table or a DataFrame; it needs a row."""
    if isinstance(source, str | os.PathLike) and (members := archived(os.fspath(source))):
        if len(members) > 1:
            raise InputError(
                f"{source} holds several tables: {listing(member.name for member in members)}. "
                f"Name one, as in {members[0]}."
            )
        source = members[0]
    if is_table(source):
        sheet = from_table(source, "the table")
    elif isinstance(source, Member):
        content = gunzipped(source.content, str(source))
        sheet = _from_bytes(content, str(source), recognise, verbatim)
    elif isinstance(source, str | os.PathLike):
        sheet = _from_bytes(read_bytes(source), os.fspath(source), recognise, verbatim)
    else:
        raise InputError(
            f"Expected a file's name, an astropy table or a DataFrame, not {type(source).__name__}."
        )
    sheet = sheet if verbatim else unpack_arrays(sheet)
    if not len(sheet):
        raise InputError(f"There are no rows in {sheet.source}. Export the table again.")
    return sheet


def _from_bytes(content: bytes, path: str, recognise: Recogniser, verbatim: bool) -> Sheet:
    if content.startswith(b"SIMPLE  ="):
        return _through_astropy("FITS", path, lambda: _read_fits(content, path))
    if content.startswith(b"PAR1"):
        return _through_astropy("Parquet", path, lambda: _read_parquet(content, path))
    if content.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path} is an old or locked workbook. Save it as .xlsx or as CSV.")
    if content.startswith(ZIP_MARK):
        raise InputError(f"{path} is an archive inside an archive or a pipe. Unpack it first.")
    if b"<VOTABLE" in content[:_START]:
        check_rows(content.count(b"<TR"), path)
        return _through_astropy("VOTable", path, lambda: _read_votable(content))
    return _from_text(decode(content, path), path, recognise, verbatim)


def _from_text(text: str, path: str, recognise: Recogniser, verbatim: bool) -> Sheet:
    start = text[:_START]
    # Far too many lines are refused before they are split; the exact count comes later.
    if text.count("\n") > MAX_ROWS + 1000:
        check_rows(MAX_ROWS + 1, path)
    if re.match(r"\s*(<!doctype|<html|<\?xml|\{|\[\s*\{)", start, re.IGNORECASE):
        raise InputError(f"{path} is a web page, XML or JSON. Download the table as CSV.")
    if is_asas3(start):
        return read_asas3(text, path)
    for title, astropy_format, signature in _TEXT_FORMATS:
        if re.search(signature, start):
            return _through_astropy(title, path, _ascii_reader(text, astropy_format))
    if description := _described(Path(path), start):
        return _through_astropy("CDS", path, _ascii_reader(description + text, "ascii.cds"))
    if "#TYPE=EXTENDED" in start.upper():
        text = _aavso_report(text, path)
    return read_delimited(text, path, recognise, verbatim)


def _aavso_report(text: str, path: str) -> str:
    """Give a report a usual separator, and refuse one whose times change their meaning."""
    if len(set(re.findall(r"(?m)^#DATE=(\w+)", text.upper()))) > 1:
        raise InputError(f"{path} has more than one #DATE=. Save each part in its own file.")
    return text.replace("!", "\t") if "#DELIM=!" in text else text


def _described(file: Path, start: str) -> str:
    """Return what a CDS ReadMe beside a file says of its columns, unless it has its own header."""
    readmes = (file.parent / name for name in ("ReadMe", "ReadMe.txt"))
    readme = next(filter(os.path.isfile, readmes), None)
    if readme is None or not re.search(r"\d[.]\d", start.lstrip().partition("\n")[0]):
        return ""
    for names, columns in _DESCRIPTION.findall(read_text(readme)):
        if any(fnmatch(file.name.removesuffix(".gz"), name) for name in re.split(r"[,\s]", names)):
            return f"Byte-by-byte Description of file: {file.name}{columns}\n"
    return ""


def _through_astropy(title: str, path: str, read: Callable[[], Any]) -> Sheet:
    with refusing_damage(path, f"a {title} table"), warnings.catch_warnings():
        # Archives bend their standards in ways that do not touch the numbers.
        warnings.simplefilter("ignore")
        return from_table(read(), path)


def _ascii_reader(text: str, astropy_format: str) -> Callable[[], Any]:
    from astropy.table import Table

    # Gaia's bulk files write null for an empty cell.
    more = {"fill_values": [("", "0"), ("null", "0")]} if astropy_format == "ascii.ecsv" else {}
    return lambda: Table.read(text.rstrip().split("\n"), format=astropy_format, guess=False, **more)


def _read_fits(content: bytes, path: str) -> Any:
    from astropy.io import fits
    from astropy.table import Table

    with fits.open(io.BytesIO(content)) as units:
        tables = [unit for unit in units if isinstance(unit, fits.BinTableHDU | fits.TableHDU)]
        if len(tables) != 1:
            raise InputError(f"{path} holds {len(tables)} tables. Give a FITS file with one.")
        check_rows(tables[0].header["NAXIS2"], path)
        return Table.read(tables[0], unit_parse_strict="silent")


def _read_votable(content: bytes) -> Any:
    from astropy.table import Table

    if re.search(rb"<STREAM[^>]*href", content):
        raise ValueError("its rows are stored in another place")
    return Table.read(io.BytesIO(content), format="votable", use_names_over_ids=True)


def _read_parquet(content: bytes, path: str) -> Any:
    from astropy.table import Table

    try:
        from pyarrow import parquet
    except ImportError as error:
        raise InputError(
            f"{path} is a Parquet file, which needs pyarrow: pip install 'bayes-ipbw[parquet]'."
        ) from error
    file = parquet.ParquetFile(io.BytesIO(content))
    check_rows(file.metadata.num_rows, path)
    if b"table_meta_yaml" in (file.schema_arrow.metadata or {}):
        return Table.read(io.BytesIO(content), format="parquet")
    # astropy cannot size the text columns of files that other programs wrote.
    stored = file.read(use_threads=False)
    return Table(
        [
            np.ma.array(column.to_numpy(), mask=column.is_null().to_numpy())
            for column in stored.columns
        ],
        names=stored.column_names,
    )
