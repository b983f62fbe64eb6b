"""A batch's catalogue: its rows with the list's columns, and the files that hold them."""

import io
import re
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_ipbw.io.starlist import StarEntry
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.pulsators import DEFAULT
from bayes_ipbw.report.blocks import REPORT
from bayes_ipbw.results.many_stars import BatchSummary, CatalogueRow
from bayes_ipbw.results.run_format import list_options
from bayes_ipbw.results.summary_format import CODEC
from bayes_ipbw.support import files
from bayes_ipbw.support.arrays import as_words
from bayes_ipbw.support.messages import CAUTION, DO_NOT_QUOTE, InputError, Notice, warn
from bayes_ipbw.survey.records import SAMPLER_COLUMNS

STEM = "catalogue"
STATUSES = ("ok", "unconverged", "refused", "failed")
FORMATS = {"csv": ("csv", "ascii.csv"), "fits": ("fits", "fits"), "votable": ("vot", "votable")}
"""The ending of each copy that can be asked for, and astropy's name for its format."""

NAMES = (f"{STEM}.ecsv", *(f"{STEM}.{ending}" for ending, _ in FORMATS.values()))

_CARRIED = ("ra", "dec", "parallax", "parallax_err", "distance", "distance_err")
_PIECE = 500
_COLUMN_NAMES = re.compile(r'\A((?:"[^"]*"|[^"\n])*\n)')
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def listed_row(entry: StarEntry, row: CatalogueRow, out: Path | None) -> CatalogueRow:
    """Add a star's name, its folder in ``out``, and the list's columns, renamed if ours clash."""
    folder = files.folder_name(entry.name) if out and row.estimates else ""
    has_report = bool(out and folder and (out / folder / REPORT).exists())
    carried = {name: value for name in _CARRIED if (value := getattr(entry, name)) is not None}
    ours = {*CODEC.encode(row), "pulsator", "distance_err", *(() if out else SAMPLER_COLUMNS)}
    listed = dict(row.listed)
    for name, value in (carried | entry.extra).items():
        while {name, name.lower()} & {*ours, *listed}:
            name = f"listed_{name}"
        listed[name] = value
    return replace(row, name=entry.name, folder=folder, has_report=has_report, listed=listed)


def batch_summary(
    rows: list[CatalogueRow], settings: Settings, fitted: int, notices: list[Notice]
) -> BatchSummary:
    """Return the batch's summary; ``fitted`` counts the stars that this call had to work on."""
    counts = Counter(row.status for row in rows)
    notices = list(notices)
    if counts["unconverged"]:
        finding = f"THE CHAINS OF {counts['unconverged']} STARS DID NOT CONVERGE."
        notices.append(warn("not-converged", finding))
    if lost := counts["refused"] + counts["failed"]:
        finding = f"{lost} stars have no result; the catalogue's message column says why."
        notices.append(warn("stars-skipped", finding))
    levels = Counter(row.verdict for row in rows)
    if levels[CAUTION] + levels[DO_NOT_QUOTE]:
        finding = (
            f"{levels[DO_NOT_QUOTE]} stars must not be quoted, and {levels[CAUTION]} need caution."
        )
        notices.append(warn("star-warnings", finding))
    return BatchSummary(
        stars=len(rows),
        fitted_now=fitted,
        status={status: counts[status] for status in STATUSES},
        model=settings.model,
        settings=list_options(settings, DEFAULT),
        catalogue=rows,
        warnings=tuple(notices),
    )


def checked_formats(formats: Any) -> list[str]:
    names = as_words(formats)
    if unknown := [name for name in names if name.lower() not in (*FORMATS, "ecsv")]:
        raise InputError(f"--formats takes {', '.join(FORMATS)}, not {unknown[0]!r}.")
    return [name.lower() for name in names if name.lower() in FORMATS]


def present_formats(out: Path) -> list[str]:
    """Return the copies that a folder has already, which must not fall behind."""
    return [name for name, (ending, _) in FORMATS.items() if (out / f"{STEM}.{ending}").exists()]


def _inert(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula. Numbers stay numbers."""
    try:
        float(text)
    except ValueError:
        return "'" * text.lstrip(" ").startswith(_FORMULA_STARTS) + text
    return text


def _ascii(text: str) -> str:
    return "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in text)


def _with_text(table: Any, convert: Any) -> Any:
    """Return a copy with ``convert`` applied to all text, the columns' names included."""
    copy = table.copy()
    for name in table.colnames:
        if table[name].dtype.kind == "U":
            copy.replace_column(name, [convert(text) for text in np.ma.filled(table[name], "")])
        if convert(name) != name:
            copy.rename_column(name, convert(name))
    return copy


def _write_ecsv(table: Any, target: Path) -> None:
    """Write in pieces, quoting any name that starts with #: its row would be read as a comment."""
    with files.atomic_path(target) as scratch, scratch.open("wb") as file:
        for start in range(0, len(table), _PIECE):
            stream = io.StringIO()
            table[start : start + _PIECE].write(stream, format="ascii.ecsv")
            header, _, rest = stream.getvalue().partition("\nname ")
            columns, rows = _COLUMN_NAMES.split(rest, 1)[1:]
            file.write(f"{header}\nname {columns}".encode() * (start == 0))
            file.write(re.sub(r"(?m)^#[^ ]*", r'"\g<0>"', rows).encode())


def write_catalogue(table: Any, out: Path, copies: list[str]) -> None:
    """Write the ECSV file, and the copies."""
    _write_ecsv(table, out / f"{STEM}.ecsv")
    for name, (ending, astropy_name) in FORMATS.items():
        target = out / f"{STEM}.{ending}"
        if name not in copies:
            continue
        copy = _with_text(table, {"csv": _inert, "fits": _ascii}.get(name, str))
        copy.meta = {}
        copy["format"] = table.meta["format"]  # Not every format keeps metadata.
        if name != "csv":
            copy["logg_static"].unit = copy["logg_static_low"].unit = None
            copy["logg_static_high"].unit = None  # Neither standard has dex.
        with files.atomic_path(target) as scratch, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of users' column names, which astropy mends
            if name == "csv":  # Given a path, astropy would take the locale's encoding.
                with scratch.open("w", encoding="utf-8", newline="") as stream:
                    copy.write(stream, format=astropy_name)
            else:
                copy.write(scratch, format=astropy_name)
