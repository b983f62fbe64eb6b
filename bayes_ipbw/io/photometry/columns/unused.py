"""Columns that are not read, although they look as if they matter."""

import re
from collections.abc import Iterator

import numpy as np

from bayes_ipbw.io.photometry.bands import BandNames
from bayes_ipbw.io.photometry.opening import OpenTable
from bayes_ipbw.io.tables.cells import key, split_unit, words
from bayes_ipbw.support.messages import Notice

_BAND = re.compile(r".*(filt(er)?|band)s?(id|name|code|no|num|number)?|fid|f")
LIKE_A_FLAG = re.compile(
    r"flag|flg|qual|reject|^bad|blend|saturat|grade|valid|outlier|mask|^good|^use$"
)
_LIKE_AN_ERROR = re.compile(r"(?<!t)err|sigma|uncert|unc$|^(e|sig|sd|std|stdev|rms|dm|dmag)$")
_PERIOD = re.compile(r"period|^p$")
_MOST_BANDS = 12
_WHAT = {
    "band": "a column of bands",
    "mag": "a band's magnitudes",
    "err": "errors",
    "flag": "a flag",
    "period": "a period",
}


def band_column(table: OpenTable, bands: BandNames) -> int | None:
    """Return an unused column that seems to give each row's band."""
    columns = [column for column, kind in _lookalikes(table, bands) if kind == "band"]
    return max(columns, key=lambda column: len(table.sheet.labels(column)[0]), default=None)


def unused_notices(table: OpenTable, bands: BandNames) -> Iterator[Notice]:
    """Warn of each such column, if reading it could change the result."""
    sheet = table.sheet
    for column, kind in _lookalikes(table, bands):
        name = sheet.reference(column)
        fix = f"Give --columns {kind}={name} to use it, or {kind}=none"
        if kind in ("band", "flag") and len(sheet.labels(column)[0]) < 2:
            continue
        if kind == "flag":
            fix = f"Give --columns flag={name} if true or non-zero marks bad points, or flag=none"
        elif kind == "err" and all(series.kind == "flux" for series in table.series):
            fix = f"Give --columns flux_err={name} to use it, or err=none"
        elif kind == "err" and (wide := [s.label for s in table.series if s.label]):
            fix = f"To use it, name its band, as in --columns {wide[0]}_err={name}; or err=none"
        elif kind == "mag":
            fix = f"To use it, name each band's column, as in --columns V={name}"
        elif kind == "period":
            fix = "Give the period with --period; --columns period=none ends this warning"
        message = f"{sheet.title(column)} looks like {_WHAT[kind]}, and is not used. {fix}."
        yield Notice("unused-column", f"{sheet.source}: {message}")


def _lookalikes(table: OpenTable, bands: BandNames) -> Iterator[tuple[int, str]]:
    used, ignored = table.uses(), table.survey.ignored(table.sheet)
    for column in range(len(table.sheet.columns)):
        if column in used:
            continue
        if _is_error(table, column):
            kind = "err" if _is_missed(table, column) else ""
        else:
            kind = "" if column in ignored else _looks_like(table, column, bands)
        if kind and kind not in table.layout.chosen:
            yield column, kind


def _is_error(table: OpenTable, column: int) -> bool:
    if role := table.layout.roles.get(column):
        return role.kind in ("err", "flux_err")
    return is_like_an_error(table.sheet.headings[column])


def is_like_an_error(heading: str) -> bool:
    """Tell a heading that has no role, and yet sounds like that of errors."""
    names = (key(split_unit(heading)[0]), *words(heading))
    return any(_LIKE_AN_ERROR.search(name.lower()) for name in names)


def _is_missed(table: OpenTable, column: int) -> bool:
    """Tell whether a series lacks errors, or these have as good a name as those that it has."""
    role = table.layout.roles.get(column)
    errorless = {series.label for series in table.series if not series.has_errors}
    rival = role is not None and role[:2] == ("err", "") and not table.survey.title
    wanted = errorless and (not role or role.label in ("", *errorless))
    return bool(wanted or rival) and bool((table.sheet.numbers(column).values > 0).any())


def _looks_like(table: OpenTable, column: int, bands: BandNames) -> str:
    role, name = table.layout.roles.get(column), table.sheet.keys[column]
    if role and role.kind != "mag":
        return "period" if role.kind == "period" else ""
    if re.fullmatch(r"[fqu]_\w*mag", table.sheet.headings[column]):  # as CDS tables name flags
        return "flag"
    if not role and (LIKE_A_FLAG.search(name) or _PERIOD.search(name)):
        return "flag" if LIKE_A_FLAG.search(name) else "period"
    if all(series.band is None for series in table.series) and _holds_bands(table, column, bands):
        return "band"
    parts = words(table.sheet.headings[column])
    named = role.label if role else any(bands.is_label(part, usable=True) for part in parts)
    return "mag" if named and not table.survey.title and _holds_magnitudes(table, column) else ""


def _holds_bands(table: OpenTable, column: int, bands: BandNames) -> bool:
    """Tell a column of bands' names, or of a few codes under a name such as filter_id."""
    sheet = table.sheet
    first = {str(cell) for cell in sheet.columns[column][:50].tolist()} - {""}
    if _BAND.fullmatch(sheet.keys[column]):
        fractions = any(re.search(r"\d[.,]\d*[1-9]", cell) for cell in first)
        return not fractions and len(sheet.labels(column)[0]) <= _MOST_BANDS
    return bool(first) and all(cell[0].isalpha() and bands.is_label(cell) for cell in first)


def _holds_magnitudes(table: OpenTable, column: int) -> bool:
    """Tell values that vary as a star's do from a place, a weight or a comparison star."""
    values = table.sheet.numbers(column).values
    values = values[(values > 3) & (values < 29)]
    return len(values) > len(table.sheet) / 10 and 0.02 < float(np.std(values)) < 1
