"""The stars of a list: their data, their seeds and their known distances."""

import hashlib
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayes_ipbw.io.means import MeanTable, read_means
from bayes_ipbw.io.photometry import ReadOptions
from bayes_ipbw.io.starlist import StarEntry, read_star_list
from bayes_ipbw.io.tables.cells import MISSING, parse_number
from bayes_ipbw.io.tables.typed import is_table
from bayes_ipbw.lightcurves.prepare import Source, StarInputs, build_star
from bayes_ipbw.lightcurves.reading import (
    KNOWN_OPTIONS,
    READING_OPTIONS,
    load_source,
    read_options,
    with_means,
)
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.settings import Settings, resolve
from bayes_ipbw.pulsators import names_a_type
from bayes_ipbw.support.messages import InputError, Notice

LEAST_PARALLAX_SIGMA = 3.0
_LARGEST_ZERO_POINT = 1.0  # mas; a larger one is in µas
_EXACT = 1e-3  # the fractional error that stands in for none


@dataclass(frozen=True)
class Choices:
    """The options of a call, sorted by what they govern."""

    known: StarInputs
    reading: ReadOptions
    settings: Settings
    means: MeanTable | None = None

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Choices":
        rest = dict(options)
        known = StarInputs(**{name: rest.pop(name) for name in KNOWN_OPTIONS if name in rest})
        reading = {name: rest.pop(name) for name in READING_OPTIONS if name in rest}
        means = rest.pop("means", None)
        settings = resolve(None, rest, reading.get("name"))
        how = read_options(grid=rest.get("grid", "ck2003"), **reading)
        return cls(known, how, settings, None if means is None else read_means(means, how))

    def load(self, entry: StarEntry) -> tuple[Source, StarInputs]:
        """Read a listed star's files. The options fill its empty cells.

        The list's own warnings join the star's.
        """
        if entry.problem:
            raise InputError(entry.problem)
        reading = replace(self.reading, name=entry.name)
        if entry.ra is not None:
            reading = replace(reading, ra=entry.ra, dec=entry.dec)
        cells = {name: getattr(entry, name) for name in KNOWN_OPTIONS if name != "type"}
        label = entry.extra.get("type", "")
        known = StarInputs(**cells, type=label if names_a_type(label) else None)
        known = known.filled_from(self.known)
        source = load_source(list(entry.sources), reading)
        source = replace(source, notices=entry.notices)
        return with_means(source, self.means, alone=False) if self.means else source, known

    def star(self, entry: StarEntry) -> Star:
        return build_star(*self.load(entry))


def star_seed(seed: int | None, name: str) -> int:
    """Return a star's own seed, which no order or count of workers can change."""
    return int.from_bytes(hashlib.sha256(f"{seed}:{name}".encode(errors="replace")).digest()[:6])


def listed_stars(stars: Any) -> list[StarEntry]:
    """Read a list, with its files named from the folder as it was typed: results quote them."""
    typed = Path() if is_table(stars) else Path(stars).parent
    absolute = os.path.join(typed.absolute(), "")  # noqa: PTH118
    prefix = "" if typed == Path() else os.path.join(typed, "")  # noqa: PTH118

    def as_typed(source: str) -> str:
        band, found, rest = source.partition(absolute)
        return band + prefix + rest if found and band[-1:] in ("", "=") else source

    return [replace(e, sources=tuple(map(as_typed, e.sources))) for e in read_star_list(stars)]


def listed_parallax(entry: StarEntry) -> float | None:
    """Return a list's ``parallax`` less its ``parallax_zp``, in mas."""
    cell = entry.extra.get("parallax_zp", "").strip()
    if entry.parallax is None or cell.lower() in MISSING:
        return entry.parallax
    zero = parse_number(cell.replace(",", "."), ".")
    if zero is None or not math.isfinite(zero) or abs(zero) > _LARGEST_ZERO_POINT:
        raise InputError(f"Its parallax_zp is {cell}. Give it in mas, or empty the cell.")
    return entry.parallax - zero


@dataclass(frozen=True)
class ReferenceDistance:
    """A known distance, as a parallax in mas. Only a measured parallax has Gaia's zero point."""

    parallax: float
    error: float
    measured: bool

    @property
    def distance(self) -> float:
        return 1000 / self.parallax

    @classmethod
    def of(cls, entry: StarEntry) -> "ReferenceDistance":
        if entry.problem:
            raise InputError(entry.problem)
        if (parallax := listed_parallax(entry)) is not None and entry.parallax_err is not None:
            if parallax <= LEAST_PARALLAX_SIGMA * entry.parallax_err:
                raise InputError("Its parallax is under three times its error.")
            return cls(parallax, max(entry.parallax_err, _EXACT * parallax), True)
        if entry.distance is None:
            raise InputError("It has neither parallax with parallax_err, nor distance.")
        fraction = max((entry.distance_err or 0) / entry.distance, _EXACT)
        return cls(1000 / entry.distance, 1000 * fraction / entry.distance, False)


def skipped_notice(skipped: dict[str, str]) -> list[Notice]:
    """Warn that some of the listed stars had no part in a result."""
    names = ", ".join(list(skipped)[:8]) + ", ..." * (len(skipped) > 8)
    message = f"{len(skipped)} of the listed stars could not be used: {names}."
    return [Notice("stars-skipped", message)] if skipped else []
