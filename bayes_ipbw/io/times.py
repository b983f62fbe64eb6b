"""Times: calendar dates, the many truncations of the Julian date, and the light time to the Sun."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from bayes_ipbw.io.headings import CLOCKS, Clock
from bayes_ipbw.io.options import ReadOptions
from bayes_ipbw.io.sheet import Numbers, Sheet
from bayes_ipbw.io.text import MISSING, listing
from bayes_ipbw.physics import harmonics
from bayes_ipbw.support.arrays import Array, Mask, as_float
from bayes_ipbw.support.messages import InputError, Notice, warn

Place = tuple[float, float]

TIME_SYSTEMS = ("jd", "mjd", "hjd", "bjd", "hmjd", "bmjd", "btjd", "bkjd")
PLACE_UNUSED = "The times are taken as heliocentric, so --ra and --dec are not needed."
_UNIX_EPOCH = 2440587.5
_FULL = (2_390_000, 2_500_000)  # Julian dates of the years 1831 to 2132
_REDUCED = (15_000, 100_000)
# Times further apart than this, in days, are not taken to share an origin.
_LONGEST_GAP = 25_000
# An origin is guessed only if it brings the times this near, in days, to the others.
_NEAR = 1000
# Over fewer days the light time changes by less than a minute and a half.
_SHORT_SPAN = 10
# All that a 32-bit Julian date keeps of the day, and how that is printed.
_SINGLE_PRECISION = {0, 0.25, 0.5, 0.75, 0.2, 0.8}
_TENTHS = {tenths / 10 for tenths in range(11)}
_FEW_CYCLES = 3
_OTHER_TURNS = (2 * math.pi, 100, 360)  # radians, per cent and degrees
_BY_CHANCE = 1e-3
_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:(\.\d+)|[T\s]+(\d\d?:.+))?")
_NODE_SPACING = 2.0  # days; linear interpolation is then good to 0.1 s
_SEXAGESIMAL = re.compile(
    r"""([+-]?)\s*(\d{1,3})\s*([hd°:\s])\s*(\d{1,2}(?:\.\d*)?)
    (?:\s*[m'′:\s]\s*(\d{1,2}(?:\.\d*)?))?\s*(?:[ms'′"]|''|′′)?""",
    re.VERBOSE,
)


def read_times(sheet: Sheet, column: int) -> Numbers:
    """Read a column of numbers, or of calendar dates as Julian dates."""
    cells = sheet.columns[column]
    if cells.dtype.kind in "biuf" or not any(map(_DATE.fullmatch, cells[:100].tolist())):
        hours_only = cells.dtype.kind not in "biuf" and re.match(r"\d\d?:\d\d", str(cells[0]))
        dates = sheet.find(["date", "dateobs", "obsdate"]) if hours_only else None
        if dates is None:
            return sheet.numbers(column)
        texts = [f"{day} {hour}" for day, hour in zip(sheet.columns[dates], cells, strict=True)]
    else:
        texts = cells.tolist()
        hours = sheet.find(["ut", "utc", "timeobs"])
        if hours not in (None, column) and ":" not in texts[0]:
            texts = [f"{day} {hour}" for day, hour in zip(texts, sheet.columns[hours], strict=True)]
    values = np.array([_julian_date(text) for text in texts])
    empty = np.array([text.strip().lower() in MISSING for text in texts])
    if np.isnan(values).all() and _DATE.fullmatch(texts[0]):
        raise InputError(
            f"{sheet.place(0)}, {sheet.title(column)}: {texts[0]!r} is not a date with a time "
            "of day. Write it like 2016-03-27T21:04:30, or give Julian dates."
        )
    return Numbers(values, np.isnan(values) & ~empty)


def check_phases(sheet: Sheet, column: int, phases: Array, values: Array) -> list[Notice]:
    """Take phases beyond a few cycles for a count of cycles, unless they are in another unit.

    The ``values`` tell, by the length of turn on which they fold into a curve. If they fold
    on none, as when they are few, return a warning.
    """
    if np.abs(phases).max(initial=0) <= _FEW_CYCLES:
        return []
    turns = [1, *(turn for turn in _OTHER_TURNS if turn / 2 < np.ptp(phases) <= 2 * turn)]
    chance, best = min((_false_alarm(phases / turn, values), turn) for turn in turns)
    found = f"{sheet.source}, {sheet.title(column)}: phases usually run from 0 to 1, and these"
    if (phases % 1 == 0).all() or (chance < _BY_CHANCE and best != 1):
        raise InputError(
            f"{found} seem to be degrees, radians or per cent. Give them in cycles, or give times."
        )
    doubt = warn("phase-unit-assumed", f"{found} were taken for a count of cycles.")
    return [] if chance < _BY_CHANCE else [doubt]


def _false_alarm(phases: Array, values: Array) -> float:
    """Return the chance that two harmonics would fit mere noise as well, by the F test."""
    if (freedom := len(values) - 5) < 1 or np.ptp(values) == 0:
        return 1.0
    waves = harmonics.basis(phases, 2)
    left = np.var(values - waves @ np.linalg.lstsq(waves, values)[0]) / np.var(values)
    return float(left ** (freedom / 2) * (1 + (1 - left) * freedom / 2))


def _julian_date(text: str) -> float:
    """Convert a date written year first, with a time or a fraction of the day."""
    match = _DATE.fullmatch(text.strip())
    if not match or not (match[4] or match[5]):
        return np.nan
    year, month, day, fraction, hour = match.groups()
    hour = re.sub(r"^(\d):", r"0\1:", hour or "00:00").removesuffix("UTC").strip()
    try:
        moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hour}")
    except ValueError:
        return np.nan
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return _UNIX_EPOCH + seconds / 86400 + float(fraction or 0)


@dataclass(frozen=True)
class Times:
    """The times of one series, what is known of them, and their name in messages."""

    values: Array
    clock: Clock
    title: str
    place: Place | None = None

    def are_rounded_to(self, fractions: set[float]) -> bool:
        """Tell whether there are many, and they have only these fractions of a day."""
        sample = self.values[:: len(self.values) // 1000 + 1]
        return len(sample) > 10 and set(np.round(sample % 1, 6).tolist()) <= fractions

    def have_single_precision(self) -> bool:
        """Tell Julian dates that have been through 32 bits."""
        return self.are_rounded_to(_SINGLE_PRECISION) and bool(self.values.min() > _FULL[0])


@dataclass
class _Part:
    """Times that share an origin: nearly always a whole series."""

    series: int
    rows: Mask
    first: float
    last: float
    clock: Clock
    title: str
    origin: float | None

    def __str__(self) -> str:
        return f"{self.title} from {self.first:.1f} to {self.last:.1f}"


@dataclass(frozen=True)
class Timing:
    """What a star's light curves settle about times, for all its measurements.

    ``system`` is from --time-system, and ``place`` is in degrees. ``counting`` is that of the
    light curves' own clocks, which matters if their origin stayed unknown.
    """

    system: str | None = None
    place: Place | None = None
    counting: str = ""

    @classmethod
    def of(cls, options: ReadOptions) -> "Timing":
        """Return what the user's options say."""
        system = str(options.time_system).strip().lower() if options.time_system else None
        if system not in (None, *TIME_SYSTEMS):
            raise InputError(
                f"--time-system must be one of {listing(TIME_SYSTEMS)}, not {options.time_system}."
            )
        if (options.ra is None) != (options.dec is None):
            raise InputError("Give both --ra and --dec, or neither.")
        place = (
            None if options.ra is None else (right_ascension(options.ra), declination(options.dec))
        )
        return cls(system, place)

    def with_series(self, series: Sequence[Times]) -> "Timing":
        """Add what the light curves themselves say."""
        places = [times.place for times in series if times.place]
        countings = {times.clock.counting for times in series}
        counting = countings.pop() if len(countings) == 1 else ""
        return Timing(self.system, self.place or next(iter(places), None), counting)


class TimeScale:
    """Puts all series on one scale, and keeps the log and notices of doing so."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self.used_system = False
        self.log: list[str] = []
        self.notices: list[Notice] = []

    def align(self, series: Sequence[Times], light_curves: Array | None = None) -> list[Array]:
        """Return full heliocentric Julian dates, as far as the series allow.

        Given the times of ``light_curves`` that are aligned already, return times on their scale.
        Those that cannot be tied to them keep their own origin, with a warning.
        """
        parts = [part for index, times in enumerate(series) for part in self._cut(index, times)]
        if light_curves is None:
            self._settle_origins(parts)
            return self._corrected(series, parts)
        first, last = float(light_curves.min()), float(light_curves.max())
        clock = Clock(True, self._timing.counting)
        origin = _stated_origin(first, clock)
        anchor = _Part(-1, np.array([], bool), first, last, clock, "the light curves", origin)
        try:
            self._settle_origins([anchor, *parts])
        except InputError as error:
            self.notices.append(warn("time-origin-assumed", str(error)))
            return self.align(series)
        return [times - (anchor.origin or 0) for times in self._corrected(series, parts)]

    def _corrected(self, series: Sequence[Times], parts: list[_Part]) -> list[Array]:
        """Add each part's origin, and its light time."""
        aligned = [times.values.copy() for times in series]
        uncorrected = []
        for part in parts:
            times = aligned[part.series][part.rows] + (part.origin or 0)
            if part.clock.heliocentric is False:
                place = self._timing.place or series[part.series].place
                # JD − 2400000 or MJD: the half day between them changes it by 4 s at most.
                reduced = part.origin is None and _REDUCED[0] < part.first < _REDUCED[1]
                if place and (reduced or part.origin is not None):
                    times += heliocentric_correction(times + 2400000 * reduced, *place)
                    self.log.append("Applied the heliocentric correction.")
                else:
                    uncorrected.append(part)
            aligned[part.series][part.rows] = times
        if self._timing.place and not any(part.clock.heliocentric is False for part in parts):
            self.log.append(PLACE_UNUSED)
        self._warn_of_light_time(aligned, uncorrected)
        return aligned

    def _cut(self, index: int, times: Times) -> list[_Part]:
        """Split a series where it leaps from one way of counting days to another."""
        values, clock = times.values, times.clock
        self._check_digits(times)
        stated = CLOCKS.get(self._timing.system or "")
        if stated and not clock.heliocentric and not (stated.origin and values.min() > _REDUCED[0]):
            before, counting = clock, clock.counting or stated.counting
            clock = Clock(stated.heliocentric, counting, clock.origin or stated.origin)
            self.used_system |= clock != before
        edges = np.array([])
        if np.ptp(values) > _LONGEST_GAP:
            ordered = np.sort(values)
            edges = ordered[1:][np.diff(ordered) > _LONGEST_GAP]
        if len(edges) > 3 or np.ptp(values) > 2 * _FULL[1]:
            raise InputError(
                f"The times in {times.title} run from {values.min():.6g} to {values.max():.6g}, "
                "so they cannot be days. Give Julian dates, and check the decimal marks."
            )
        which = np.searchsorted(edges, values, side="right")
        parts = []
        for rows in (which == number for number in range(len(edges) + 1)):
            first, last = float(values[rows].min()), float(values[rows].max())
            origin = _stated_origin(first, clock)
            parts.append(_Part(index, rows, first, last, clock, times.title, origin))
        return parts

    def _settle_origins(self, parts: list[_Part]) -> None:
        """Find the missing origins, unless all the times seem to share one."""
        starts = sorted(part.first for part in parts)
        unknown = [part for part in parts if part.origin is None]
        if len(unknown) == len(parts) and all(np.diff(starts) < _LONGEST_GAP):
            early = min(parts, key=lambda part: part.last)
            late = max(parts, key=lambda part: part.first)
            if late.first > early.last + _NEAR:
                message = f"Took {early} and {late} to count from the same day."
                self.notices.append(warn("time-origin-assumed", message))
            return
        for part in unknown:
            if part.clock.counting == "jd" and _REDUCED[0] < part.first < _REDUCED[1]:
                part.origin = 2400000.0
        for part in unknown:
            if part.origin is None and not self._guess_origin(part, parts):
                others = (other for other in parts if other is not part)
                other = max(others, key=lambda other: abs(other.first - part.first))
                raise InputError(
                    f"Cannot put these times on one scale: {part}, and {other}. Write full "
                    "Julian dates, or say how they count with --time-system or a column name "
                    "such as MJD or HJD-2450000. For TESS's own times, give --time-system btjd."
                )
            self.notices.append(
                warn("time-origin-assumed", f"Took {part} for JD − {part.origin:.0f}.")
            )

    @staticmethod
    def _guess_origin(part: _Part, parts: list[_Part]) -> bool:
        """Try JD − 2450000, the usual way to come to four digits."""
        first, last = part.first + 2450000, part.last + 2450000
        if part.clock.counting != "mjd" and any(
            other.origin is not None
            and first < other.last + other.origin + _NEAR
            and last > other.first + other.origin - _NEAR
            for other in parts
        ):
            part.origin = 2450000.0
        return part.origin is not None

    def _warn_of_light_time(self, aligned: list[Array], uncorrected: list[_Part]) -> None:
        times = np.concatenate(aligned)
        if uncorrected and np.ptp(times) > _SHORT_SPAN:
            fix = "Give full Julian dates" if self._timing.place else "Give --ra and --dec"
            titles = listing(dict.fromkeys(part.title for part in uncorrected), 3, 200)
            message = (
                f"The times in {titles} are not heliocentric, which shifts them by up "
                f"to 8 minutes either way. {fix} to have them corrected."
            )
            self.notices.append(warn("not-heliocentric", message))

    def _check_digits(self, times: Times) -> None:
        """Look at times as they were written, before any correction hides their rounding."""
        if times.are_rounded_to(_TENTHS) or times.have_single_precision():
            message = (
                f"The times in {times.title} are rounded to 0.1 day or more, too coarse to phase "
                "a pulsation."
            )
            self.notices.append(warn("coarse-times", message))


def _stated_origin(first: float, clock: Clock) -> float | None:
    """Return the Julian date of time zero, if the values or the column's name tell it."""
    if _FULL[0] < first < _FULL[1]:
        return 0.0
    if clock.origin is not None and _FULL[0] < first + clock.origin < _FULL[1]:
        return clock.origin
    if clock.counting == "mjd" and _REDUCED[0] < first < _REDUCED[1]:
        return 2400000.5
    return None


def right_ascension(value: Any) -> float:
    """Return degrees, from a number of degrees or from hours, minutes and seconds."""
    degrees = _degrees(value, "ra", 15.0, "00:23:43.1")
    if not -180 <= degrees <= 360:
        raise InputError(f"ra must lie between 0 and 360 degrees (24 hours), not {value}.")
    return degrees % 360


def declination(value: Any) -> float:
    """Return degrees, from a number of degrees or from degrees, minutes and seconds."""
    degrees = _degrees(value, "dec", 1.0, "+29:24:04")
    if abs(degrees) > 90:
        raise InputError(f"dec must lie between -90 and 90 degrees, not {value}.")
    return degrees


def _degrees(value: Any, what: str, degrees_per_unit: float, example: str) -> float:
    if not isinstance(value, str):
        return as_float(value, "deg", what)
    text = unicodedata.normalize("NFKC", value).strip().replace("−", "-").replace(",", ".")
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
        return float(text)
    if match := _SEXAGESIMAL.fullmatch(text):
        sign, whole, mark, minutes, seconds = match.groups(default="0")
        if float(minutes) < 60 and float(seconds) <= 60:
            size = int(whole) + float(minutes) / 60 + float(seconds) / 3600
            return (-size if sign == "-" else size) * (1.0 if mark in "d°" else degrees_per_unit)
    raise InputError(f"{what} must be in degrees or written like {example}, not {value!r}.")


def heliocentric_correction(jd: Array, ra: float, dec: float) -> Array:
    """Return HJD − JD in days, for a star at ``ra`` and ``dec`` in degrees.

    The Earth's place comes from ERFA's built-in ephemeris, so nothing is downloaded. The
    observer is put at the Earth's centre, which errs by 0.02 s at most.
    """
    import erfa

    steps = np.unique(np.floor(jd / _NODE_SPACING))
    nodes = np.union1d(steps, steps + 1) * _NODE_SPACING
    # The minute between UTC and TDB moves the correction by 0.01 s. The bare ufunc does not warn
    # of dates before 1900, where the ephemeris is still far better than is needed here.
    earth = erfa.ufunc.epv00(nodes, 0.0)[0]["p"]
    towards_star = erfa.s2c(math.radians(ra), math.radians(dec))
    return np.interp(jd, nodes, earth @ towards_star * erfa.AULT / erfa.DAYSEC)
