"""From what the user passes to single tables, and the bands that their names suggest."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bayes_ipbw.io.photometry.bands import BandNames, is_common
from bayes_ipbw.io.tables.archives import TABLE_SUFFIXES, Member, archived
from bayes_ipbw.io.tables.cells import listing, star_key
from bayes_ipbw.io.tables.typed import is_table
from bayes_ipbw.support.messages import InputError

BAND_PREFIX = re.compile(r"([\w'+-]{1,24}|\[\d\.\d\])=(.+)", re.DOTALL)
_STATED_BAND = re.compile(
    r"""(?im)^[#%!" ]*(?:aperture:[^,\n]*,\s*)?(?:band|filter|passband) *[:=] *([^\s,;"]+)"""
    r"""(?:, *JD:.*|[,;" \t]*)$"""
)


class Source(NamedTuple):
    """A path, a member of an archive or a table, and the band that the user gave for it."""

    content: Any
    band: str | None = None


def list_sources(given: Any, bands: BandNames, name: str | None) -> list[Source]:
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


def _flatten(given: Any, band: str | None, bands: BandNames, name: str | None) -> Iterator[Source]:
    if is_table(given):
        yield Source(given, band)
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
            yield from (Source(m, band) for m in _of_one_star(path, curves or members, bands, name))
        else:
            yield Source(path, band)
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


def suggested_band(source: Source, preamble: str, bands: BandNames) -> str | None:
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
