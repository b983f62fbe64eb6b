"""From what the user passes to opened tables: their files, their bands, one star's rows.

A `Table` serves every kind of measurement, and a `CurveTable` is one of light curves.
The last part looks for columns that are not read, although they seem to matter.
"""

import os
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_ipbw.io.bands import BandNames, is_common
from bayes_ipbw.io.columns import Layout, header_recogniser
from bayes_ipbw.io.formats import TABLE_SUFFIXES, Member, archived, load_sheet
from bayes_ipbw.io.headings import Labels, is_like_a_flag, is_like_an_error
from bayes_ipbw.io.options import ReadOptions
from bayes_ipbw.io.sheet import Numbers, Sheet, is_table
from bayes_ipbw.io.surveys import find_all, identify
from bayes_ipbw.io.text import MISSING, listing, split_unit, star_key, words
from bayes_ipbw.io.times import Place
from bayes_ipbw.support.arrays import Array, Mask, robust_scatter
from bayes_ipbw.support.messages import InputError, Notice, warn

BAND_PREFIX = re.compile(r"([\w'+-]{1,24}|\[\d\.\d\])=(.+)", re.DOTALL)
_STATED_BAND = re.compile(
    r"""(?im)^[#%!" ]*(?:aperture:[^,\n]*,\s*)?(?:band|filter|passband) *[:=] *([^\s,;"]+)"""
    r"""(?:, *JD:.*|[,;" \t]*)$"""
)
_SAME_STAR = 3 / 3600  # degrees
_ZTF_RUNNING_DIGITS = 8  # what follows the field, filter and quadrant in an object's number

_MOST_UNREADABLE = 0.2
_TRUE = re.compile(r"(?i)t|true|y|yes|x|bad|reject|rejected|outlier|[*<>]|-?[0x.,]*[1-9].*")
_FALSE = re.compile(r"(?i)f|false|n|no|ok|good|[-0x.,]+")

_BAND = re.compile(r".*(filt(er)?|band)s?(id|name|code|no|num|number)?|fid|f")
_RAW = re.compile("inst|raw|auto|aper|diff|delta")
_PERIOD = re.compile(r"period|^p$")
_MOST_BANDS = 12
_WHAT = {
    "band": "a column of bands",
    "mag": "a band's magnitudes",
    "err": "errors",
    "rival": "other magnitudes of the star",
    "flag": "a flag",
    "period": "a period",
}


class Given(NamedTuple):
    """A path, a member of an archive or a table, and the band that the user gave for it."""

    content: Any
    band: str | None = None


def list_sources(given: Any, bands: BandNames, name: str | None) -> list[Given]:
    """Flatten paths, ``V=FILE`` strings, tables, mappings, folders and archives."""
    sources = list(_flatten(given, None, bands, name))
    if not sources:
        raise InputError("No light curve was given. Name at least one file.")
    seen = set()
    for content, band in sources:
        identity = (id(content) if is_table(content) else os.path.normpath(str(content)), band)
        if identity in seen:
            raise InputError(f"{'A table' if is_table(content) else content} is given twice.")
        seen.add(identity)
    return sources


def _flatten(given: Any, band: str | None, bands: BandNames, name: str | None) -> Iterator[Given]:
    if is_table(given):
        yield Given(given, band)
    elif isinstance(given, str | os.PathLike):
        path = os.fspath(given)
        prefixed = BAND_PREFIX.fullmatch(path) if isinstance(given, str) else None
        # os.path, unlike pathlib, takes a name that is too long for one that does not exist.
        if prefixed and not os.path.exists(path):  # noqa: PTH110
            band, path = prefixed[1], os.path.expanduser(prefixed[2])  # noqa: PTH111
        if os.path.isdir(path):  # noqa: PTH112
            files = _of_one_star(path, _tables(Path(path), bands), bands, name)
            yield from _flatten(files, band, bands, name)
        elif members := archived(path):
            # Gaia's archive packs spectra with the light curves.
            curves = [member for member in members if "EPOCH_PHOTOMETRY" in member.name]
            yield from (Given(m, band) for m in _of_one_star(path, curves or members, bands, name))
        else:
            yield Given(path, band)
    elif isinstance(given, Mapping):
        for label, content in given.items():
            yield from _flatten(content, str(label), bands, name)
    elif isinstance(given, list | tuple | set | Iterator):
        for content in given:
            yield from _flatten(content, band, bands, name)
    else:
        raise InputError(
            f"Cannot read a light curve from {type(given).__name__}. "
            "Pass a file's name, an astropy table or a DataFrame."
        )


def _of_one_star(place: str, tables: list[Any], bands: BandNames, name: str | None) -> list[Any]:
    """Return one star's tables, from those of a folder or an archive."""
    stars: dict[str, list[Any]] = {}
    stems = {}
    for table in tables:
        stem = Path(table.name.removesuffix(".gz")).stem
        star = star_key(_split_stem(stem, bands)[0].removeprefix("EPOCH_PHOTOMETRY-"))
        stars.setdefault(star, []).append(table)
        stems[star] = stem
    if len(stars) == 1:
        return tables
    for wanted in (star_key(name), f"gaiadr3{name}") if name else ():
        if wanted in stars:
            return stars[wanted]
    if not stars:
        raise InputError(f"{place} is a folder with no tables in it. Name the files.")
    raise InputError(
        f"{place} holds the tables of several stars ({listing(stems.values(), 6, 60)}). "
        f"Pick a star with --name, or name its tables, as in {tables[0]}."
    )


def _tables(folder: Path, bands: BandNames) -> list[Path]:
    """Return the tables in a folder and in its subfolders named after bands."""
    files = [*folder.glob("*"), *(f for f in folder.glob("*/*") if bands.is_label(f.parent.name))]
    files = sorted(file for file in files if not file.name.startswith((".", "~$")))
    # A workbook beside other tables is most often a copy of them.
    return [file for file in files if file.suffix.lower() in TABLE_SUFFIXES] or [
        file for file in files if file.suffix.lower() in (".xls", ".xlsx")
    ]


def _split_stem(stem: str, bands: BandNames) -> tuple[str, str | None]:
    """Split ``sw_and_V`` into star and band. Only the end counts: V Ind is a star."""
    trimmed = re.sub(r"(?i)[\W_]?band$", "", stem)
    starts = [0, *(match.end() for match in re.finditer(r"[\W_]", trimmed))]
    for start in starts[-3:]:
        if bands.is_label(trimmed[start:]) and not re.search(r"\W", trimmed[start:-1]):
            return trimmed[:start].rstrip("_-. "), trimmed[start:]
    return stem, None


def suggested_band(source: Given, preamble: str, bands: BandNames) -> str | None:
    """Return the band in a table's comments, or else in the name of its file or folder."""
    if stated := _STATED_BAND.search(preamble):
        return stated[1]
    if is_table(source.content):
        return None
    band = _band_in_path(str(source.content), bands)
    if band is None and isinstance(source.content, Member):
        return _band_in_path(source.content.archive, bands)
    return band


def _band_in_path(name: str, bands: BandNames) -> str | None:
    path = Path(name.removesuffix(".gz")).absolute()
    in_name = path.suffix[1:] if bands.is_label(path.suffix) else _split_stem(path.stem, bands)[1]
    in_folder = path.parent.name if bands.is_label(path.parent.name, usable=True) else None
    if in_name and in_folder and in_name.lower() != in_folder.lower():
        # A folder such as kepler/ may be named after its stars.
        if len(in_folder) > 1 and not is_common(bands.resolve(in_folder, ())):
            return in_name
        raise InputError(
            f"The name of {name} suggests band {in_name}, and its folder {in_folder}. "
            f"Say which it is, as in {in_name}={name}."
        )
    return in_folder or in_name


class Table(ABC):
    """One star's rows, whose columns have their roles. It counts the rows that are set aside.

    Light curves and all other measurements are read through it. ``labels`` head the values.
    """

    _other_way = ""  # round a column that cannot be read

    _has_many_rows = True  # for each star

    def __init__(self, sheet: Sheet, labels: Labels, name: str | None) -> None:
        self.survey, self.sheet = identify(sheet, labels)
        self.layout = self._lay_out()
        self.sheet, self.star = self.sheet.of_star(
            self.layout.one("name"), name, self._has_many_rows
        )
        self.dropped: Counter[str] = Counter()
        self.used: set[int | None] = set()  # the columns that the kept points come from
        self.notices: list[Notice] = []

    @abstractmethod
    def _lay_out(self) -> Layout:
        """Return the roles of the columns, or refuse a table that is faulty or of another kind."""

    def rejected(self, flags: Iterable[int], earlier: dict[str, Mask]) -> dict[str, Mask]:
        """Add the rows that flags and the survey's rules set aside to ``earlier`` ones."""
        rejects = earlier | {"flagged": self.marked(flags)}
        for rule in self.survey.rejects:
            rejects[rule.why] = rejects.get(rule.why, False) | rule.rows(self.sheet)
        return rejects

    def sifted(self, keep: Mask, rejects: Mapping[str, Mask]) -> Mask:
        """Return the rows that no reason speaks against, and count the others once each."""
        for reason, rows in rejects.items():
            self.dropped[reason] += int(np.count_nonzero(keep & rows))
            keep = keep & ~rows
        return keep

    def losses(self) -> str:
        """List the rows that were set aside, by reason."""
        return ", ".join(f"{count} {reason}" for reason, count in self.dropped.items() if count)

    def log(self, kept: str, *more: str) -> list[str]:
        """Say which points were ``kept``, from which columns, and what was set aside."""
        sheet = self.sheet
        origin = f" ({self.survey.title})" if self.survey.title else ""
        used = [name or str(n + 1) for n, name in enumerate(sheet.headings) if n in self.used]
        read = f"read {kept} points from columns {listing(used, 20)}" if kept else "read no points"
        lost = [f"set aside {self.losses()}"] if self.losses() else []
        return [f"{sheet.source}{origin}: {line}." for line in (read, *sheet.remarks, *lost, *more)]

    def checked(self, column: int, read: Numbers, excused: Mask | None = None) -> Numbers:
        """Report a few unreadable cells, and refuse a column that has many."""
        unreadable = read.unreadable if excused is None else read.unreadable & ~excused
        if count := np.count_nonzero(unreadable):
            complaint = self.sheet.complaint(int(np.argmax(unreadable)), column)
            if count > max(1, _MOST_UNREADABLE * (count + np.isfinite(read.values).sum())):
                raise InputError(
                    f"{complaint}, like {count - 1} more in that column. Write plain numbers, and "
                    f"dates year first{self._other_way}."
                )
            message = f"{complaint}. Ignored {count} such cell(s) in that column."
            self.notices.append(warn("unreadable-cells", message))
        return Numbers(read.values, unreadable)

    def numbers(self, column: int) -> Array:
        """Return a column's values, NaN where there is none."""
        return self.checked(column, self.sheet.numbers(column)).values

    def marked(self, columns: Iterable[int]) -> Mask:
        """Mark the rows in which any of these columns is true, or a number other than zero."""
        sheet = self.sheet
        marked = np.zeros(len(sheet), dtype=bool)
        for column in columns:
            labels, codes = sheet.labels(column)
            true = [bool(_TRUE.fullmatch(label)) for label in labels]
            marked |= np.array(true)[codes]
            unknown = [
                label
                for label, is_true in zip(labels, true, strict=True)
                if not (is_true or _FALSE.fullmatch(label) or label.lower() in MISSING)
            ]
            if unknown and len(labels) > 1:
                message = (
                    f"{sheet.source}: {sheet.title(column)} has flags that are not understood "
                    f"({listing(unknown, 6)}), and their points are kept. Write 1 for a bad point."
                )
                self.notices.append(warn("unused-column", message))
        return marked


class CurveTable(Table):
    """A table of light curves, whose values are yet to be sifted.

    Of the user's ``columns`` it takes those that name its file. If it is one ``of_several``, it
    takes the others only if it has such a column. ``honoured`` are the ones that it took.
    """

    _other_way = "; or choose another column with --columns"

    def __init__(
        self, source: Given, options: ReadOptions, bands: BandNames, of_several: bool
    ) -> None:
        self.source, self.bands = source, bands
        given = options.columns_of("" if is_table(source.content) else str(source.content))
        sheet = load_sheet(source.content, header_recogniser(bands, dict(given.values())))
        self.honoured = {
            spelling
            for spelling, (role, name) in given.items()
            if not of_several
            or spelling != role
            or name.lower() == "none"
            or sheet.named(split_unit(name)[0]) is not None
        }
        self._columns = dict(pair for spelling, pair in given.items() if spelling in self.honoured)
        super().__init__(sheet, bands, options.name)
        pairs = (find_all(self.sheet, pair) for pair in self.survey.place.split(","))
        self._place = next((pair for pair in pairs if len(pair) == 2), [])
        for column in find_all(self.sheet, self.survey.objects)[:1]:
            self.sheet = self._one_object(column, options.name)

    def _lay_out(self) -> Layout:
        # The user may write a unit after a column's name, as in err=sigma[mmag].
        units = list(self.sheet.units)
        for name, unit in map(split_unit, self._columns.values()):
            if unit and (column := self.sheet.named(name)) is not None:
                units[column] = unit
        self.sheet = replace(self.sheet, units=units)
        layout = Layout(self.sheet, self.survey, self._columns, self.bands)
        if self.survey.refusal and not layout.chosen & {"mag", "flux"}:
            raise InputError(f"{self.sheet.source}: {self.survey.refusal}")
        self.sheet.refuse_faults()
        self.series = layout.series()
        return layout

    def place(self) -> Place | None:
        """Return the star's place, if its survey gives one."""
        if len(self._place) != 2:
            return None
        ra, dec = (self.sheet.numbers(column).values for column in self._place)
        rows = np.flatnonzero(np.isfinite(ra) & (np.abs(dec) <= 90))
        return (float(ra[rows[0]]), float(dec[rows[0]])) if len(rows) else None

    def _one_object(self, column: int, name: str | None) -> Sheet:
        """ZTF numbers a star anew in each field and filter, so only its place identifies it."""
        sheet = self.sheet
        numbers, codes = sheet.labels(column)
        wanted = numbers.index(name) if name in numbers else None
        if len(self._place) == 2:
            ra, dec = (sheet.numbers(column).values for column in self._place)
            east = ((ra - ra[0] + 180) % 360 - 180) * np.cos(np.radians(dec))
            centres = np.array([np.bincount(codes, x) / np.bincount(codes) for x in (east, dec)])
            apart = np.abs(centres - centres[:, [wanted or 0]]).max(axis=0) > _SAME_STAR
        else:
            images = [
                n[:-_ZTF_RUNNING_DIGITS] if re.fullmatch(r"\d{15,}", n) else n for n in numbers
            ]
            apart = (np.arange(len(numbers)) != (wanted or 0)) & (len(set(images)) < len(images))
        if apart.any() and wanted is None:
            raise InputError(
                f"{sheet.source} holds the ZTF objects of several stars ({listing(numbers, 6)}). "
                "Pick one with --name, or download it again with a radius under 3 arcseconds."
            )
        return sheet.take(~apart[codes]) if apart.any() else sheet

    def uses(self) -> dict[int, str]:
        """Say what each column that is read is used for."""
        survey = self.survey
        uses = dict.fromkeys(self._place, "place")
        uses |= dict.fromkeys(find_all(self.sheet, survey.objects), "object")
        for rule in filter(None, (*survey.rejects, survey.differential_rows)):
            uses |= dict.fromkeys(find_all(self.sheet, rule.column), "flag")
        columns = [self.layout.one("name"), self.layout.one("observer")]
        for series in self.series:
            columns += series.columns()
        for column in columns:
            if column is not None:
                role = self.layout.roles[column]
                uses[column] = f"{role.kind} {role.label}".strip()
        return uses


def band_column(table: CurveTable) -> int | None:
    """Return an unused column that seems to give each row's band."""
    columns = [column for column, kind in _lookalikes(table) if kind == "band"]
    return max(columns, key=lambda column: len(table.sheet.labels(column)[0]), default=None)


def unused_notices(table: CurveTable) -> Iterator[Notice]:
    """Warn of each such column, if reading it could change the result."""
    sheet = table.sheet
    for column, kind in _lookalikes(table):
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
        elif kind == "rival":
            fix = f"Say which are calibrated, as in --columns mag={name}"
        elif kind == "period":
            fix = "Give the period with --period; --columns period=none ends this warning"
        message = f"{sheet.title(column)} looks like {_WHAT[kind]}, and is not used. {fix}."
        yield warn("unused-column", f"{sheet.source}: {message}")


def _lookalikes(table: CurveTable) -> Iterator[tuple[int, str]]:
    used, ignored = table.uses(), table.survey.ignored(table.sheet)
    for column in range(len(table.sheet.columns)):
        if column in used:
            continue
        if _is_error(table, column):
            kind = "err" if _is_missed(table, column) else ""
        else:
            kind = "" if column in ignored else _looks_like(table, column)
        if kind and kind not in table.layout.chosen:
            yield column, kind


def _is_error(table: CurveTable, column: int) -> bool:
    if role := table.layout.roles.get(column):
        return role.kind in ("err", "flux_err")
    return is_like_an_error(table.sheet.headings[column])


def _is_missed(table: CurveTable, column: int) -> bool:
    """Tell whether a series lacks errors, or these have as good a name as those that it has."""
    role = table.layout.roles.get(column)
    errorless = {series.label for series in table.series if not series.has_errors}
    rival = role is not None and role[:2] == ("err", "") and not table.survey.title
    wanted = errorless and (not role or role.label in ("", *errorless))
    return bool(wanted or rival) and bool((table.sheet.numbers(column).values > 0).any())


def _looks_like(table: CurveTable, column: int) -> str:
    role, name = table.layout.roles.get(column), table.sheet.keys[column]
    if role and role.kind != "mag":
        return "period" if role.kind == "period" else ""
    if re.fullmatch(r"[fqu]_\w*mag", table.sheet.headings[column]):  # as CDS tables name flags
        return "flag"
    if not role and is_like_a_flag(name):
        return "flag"
    if not role and _PERIOD.search(name):
        return "period"
    if _is_rival_magnitude(table, column):
        return "rival"
    if all(series.band is None for series in table.series) and _holds_bands(table, column):
        return "band"
    parts = words(table.sheet.headings[column])
    named = role.label if role else any(table.bands.is_label(part, usable=True) for part in parts)
    return "mag" if named and not table.survey.title and _holds_magnitudes(table, column) else ""


def _is_rival_magnitude(table: CurveTable, column: int) -> bool:
    """Tell magnitudes that may be better than those read: of the same star, and not raw."""
    sheet, (series, *others) = table.sheet, table.series
    if others or table.survey.title or series.label or "mag" in table.layout.chosen:
        return False
    if "mag" not in sheet.keys[column] or _RAW.search(sheet.keys[column]) or series.kind != "mag":
        return False
    apart = sheet.numbers(column).values - (read := sheet.numbers(series.value).values)
    apart, read = apart[np.isfinite(apart)], read[np.isfinite(apart)]
    return len(read) > 2 and bool(
        robust_scatter(apart) < 0.5 * read.std() and abs(np.median(apart)) > 0.01
    )


def _holds_bands(table: CurveTable, column: int) -> bool:
    """Tell a column of bands' names, or of a few codes under a name such as filter_id."""
    sheet = table.sheet
    first = {str(cell) for cell in sheet.columns[column][:50].tolist()} - {""}
    if _BAND.fullmatch(sheet.keys[column]):
        fractions = any(re.search(r"\d[.,]\d*[1-9]", cell) for cell in first)
        return not fractions and len(sheet.labels(column)[0]) <= _MOST_BANDS
    return bool(first) and all(cell[0].isalpha() and table.bands.is_label(cell) for cell in first)


def _holds_magnitudes(table: CurveTable, column: int) -> bool:
    """Tell values that vary as a star's do from a place, a weight or a comparison star."""
    values = table.sheet.numbers(column).values
    values = values[(values > 3) & (values < 29)]
    return len(values) > len(table.sheet) / 10 and 0.02 < float(np.std(values)) < 1
