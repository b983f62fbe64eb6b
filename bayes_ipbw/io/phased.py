"""Measurements around the cycle, such as velocities, read by the rules of light curves.

A `Measurand` says what is particular to one kind. Its headings take the place of the bands'
names, so ``e_rv``, ``rv_flag`` and ``HJD_rv`` are understood as ``e_V``, ``V_flag`` and ``HJD_V``.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_ipbw.io.photometry.columns.layout import Layout, header_recogniser
from bayes_ipbw.io.photometry.columns.roles import CLOCKS
from bayes_ipbw.io.photometry.columns.surveys import identify
from bayes_ipbw.io.photometry.columns.unused import LIKE_A_FLAG, is_like_an_error
from bayes_ipbw.io.photometry.times import Times, TimeScale, Timing, read_times
from bayes_ipbw.io.photometry.values import CellReader
from bayes_ipbw.io.points import Photometry
from bayes_ipbw.io.tables.cells import UNIT_FACTORS, key, listing
from bayes_ipbw.io.tables.columns import read_columns
from bayes_ipbw.io.tables.formats import load_sheet
from bayes_ipbw.io.tables.sheet import Sheet
from bayes_ipbw.physics.templates import TabulatedShape
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError, Notice

VELOCITY_HEADINGS = ("rv", "rv_rel", "vrad", "radial_velocity", "velocity", "vel", "hrv", "vr")

_NINES = [9.99, 9.999, 9.9999]
_NINES += [10**whole - 10.0**-part for whole in range(2, 7) for part in range(5)]
_OF_MAGNITUDES = re.compile(r".*mag.*|dm|merr|e?m")
_LAST_CLOCK_BEFORE_PHASES = list(CLOCKS).index("time")


@dataclass(frozen=True)
class Measurand:
    """A kind of measurement, and how tables write it.

    Attributes
    ----------
    name
        For messages, in the singular: "radial velocity".
    headings
        What its column may be called, best first. Case and punctuation do not matter, and the
        unit may follow.
    unit
        That of the result. A column that declares a related one, such as m/s, is converted.
    limits
        The lowest and the highest value that can be meant. Any other is a placeholder, or refused.
    default_err, relative_err
        The error of a row that states none is the first, plus the second times its value.
    columns, texts
        Further columns of numbers and of words: the name of each, and its other headings.
    any_phase_zero
        Whether its phases may count from anywhere, and so cannot stand beside times.
    """

    name: str
    headings: tuple[str, ...]
    unit: str
    limits: tuple[float, float]
    default_err: float = 0.0
    relative_err: float = 0.0
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    texts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    any_phase_zero: bool = False

    def is_label(self, label: str) -> bool:
        """Tell whether a word is one of its headings."""
        return key(label) in map(key, self.headings)


@dataclass(frozen=True)
class Phased:
    """The usable measurements of one kind and one star, one element each.

    Attributes
    ----------
    time, phased
        Days on the light curves' scale or, in the rows that are ``phased``, cycles.
    value, err
        In the measurand's unit. Every row has an error.
    columns
        Those of the measurand's further columns that the table has; NaN or "" in an empty cell.
    heading
        Which of the measurand's headings the values stood under.
    log
        What was read and what was set aside, one sentence a line.
    """

    time: tuple[float, ...]
    phased: tuple[bool, ...]
    value: tuple[float, ...]
    err: tuple[float, ...]
    columns: dict[str, tuple[Any, ...]] = field(default_factory=dict, hash=False)
    heading: str = field(default="", compare=False)
    log: tuple[str, ...] = field(default=(), compare=False)
    notices: tuple[Notice, ...] = field(default=(), compare=False)


def read_phased(
    source: Any, measurand: Measurand, name: str | None = None, like: Photometry | None = None
) -> Phased:
    """Read one kind of measurement from a file, an astropy table or a DataFrame.

    ``name`` picks one star from a table of many. With the star's photometry as ``like``, the
    times are read as those of one more of its files would be, and come out on its scale.
    """
    table = _PhasedTable(source, measurand, name)
    value, err = table.values()
    time, phased, scale = table.times(like)
    keep = table.keep
    if not keep.any():
        raise InputError(
            f"{table.sheet.source} has no usable {measurand.name}: {table.losses()}. "
            "Each row needs a value, and a time or a phase."
        )
    table.require_within(
        table.value_column, value, measurand.name, measurand.limits, measurand.unit
    )
    stated = err > 0
    err = np.where(stated, err, measurand.default_err + measurand.relative_err * np.abs(value))
    columns = {name: tuple(cells[keep].tolist()) for name, cells in table.further_columns()}
    return Phased(
        time=tuple(time[keep].tolist()),
        phased=tuple(phased[keep].tolist()),
        value=tuple(value[keep].tolist()),
        err=tuple(err[keep].tolist()),
        columns=columns,
        heading=table.heading,
        log=(*table.log(errorless=int(np.sum(keep & ~stated))), *dict.fromkeys(scale.log)),
        notices=tuple(dict.fromkeys([*table.notices(), *scale.notices])),
    )


class _PhasedTable:
    """One star's rows, of which ``keep`` marks those that nothing has spoken against so far."""

    def __init__(self, source: Any, measurand: Measurand, name: str | None) -> None:
        self._measurand = measurand
        recognise = header_recogniser(measurand, {})
        sheet = load_sheet(source, lambda row: recognise([self._bare(cell) for cell in row]))
        survey, sheet = identify(self._without_unit(sheet), measurand)
        sheet.refuse_faults()
        self._layout = Layout(sheet, survey, {}, measurand, largest_error=measurand.limits[1] / 10)
        self.sheet, _ = sheet.of_star(self._layout.one("name"), name)
        self._cells = CellReader(self.sheet, survey)
        self.heading, self.value_column = self._find_values()
        self._err = self._find_errors()
        self._flags = self._own("flag")
        self._used = {self.value_column, self._err, *self._flags}
        self._dropped: Counter[str] = Counter()
        self.keep = np.ones(len(self.sheet), dtype=bool)

    def _bare(self, heading: str) -> str:
        """Return a heading without the measurand's unit, which ``teff_k`` has."""
        unit = r"[\W_]*".join(key(self._measurand.unit))
        return re.sub(rf"(?i)(?<=\w)[\s_(\[]+{unit}[)\]]?$", "", heading) if unit else heading

    def _without_unit(self, sheet: Sheet) -> Sheet:
        return replace(sheet, headings=list(map(self._bare, sheet.headings)))

    def _find_values(self) -> tuple[str, int]:
        measurand, sheet = self._measurand, self.sheet
        for heading in measurand.headings:
            if (column := sheet.find([heading])) is not None:
                return heading, column
        if not any(sheet.headings) and (column := self._layout.one("mag")) is not None:
            return measurand.headings[0], column
        raise InputError(
            f"{sheet.source} has no {measurand.name}: {sheet.titles()}. "
            f"It needs a column called {listing(measurand.headings, 20)}."
        )

    def _own(self, kind: str) -> list[int]:
        """Return the columns of a role that can be the values': by name, then any, best first."""
        roles, keys = self._layout.roles, self.sheet.keys
        others = set(keys) - {key(self.heading)}
        columns = [
            column
            for column, role in roles.items()
            if role.kind == kind and not (role.label and key(role.label) in others)
        ]
        return sorted(
            (column for column in columns if not _OF_MAGNITUDES.fullmatch(keys[column])),
            key=lambda c: (
                key(roles[c].label) != key(self.heading),
                not roles[c].label,
                roles[c].rank,
            ),
        )

    def _find_errors(self) -> int | None:
        return next(iter(self._own("err")), None)

    def _set_aside(self, reason: str, rows: Mask) -> None:
        self._dropped[reason] += int(np.count_nonzero(self.keep & rows))
        self.keep = self.keep & ~rows

    def _in_unit(self, column: int | None) -> Array:
        if column is None:
            return np.full(len(self.sheet), np.nan)
        declared = self.sheet.unit(column)
        return self._cells.numbers(column) / (
            UNIT_FACTORS.get(self._measurand.unit, 1) if declared else 1
        )

    def values(self) -> tuple[Array, Array]:
        """Return the values and their errors, and set aside flagged rows and placeholders."""
        value, err = self._in_unit(self.value_column), self._in_unit(self._err)
        rejects = self._cells.rejected(self._flags, {"without a value": np.isnan(value)})
        for reason, rows in rejects.items():
            self._set_aside(reason, rows)
        self._set_aside("placeholders", self._placeholders(value, err))
        # An error such as 99.99 marks a bad row, unless it says only that errors are unknown.
        real = err[self.keep & (err > 0) & ~_are_nines(err)]
        usual = np.median(real) if len(real) else self._measurand.default_err
        unreal = _are_nines(err) & (err > 5 * usual)
        self._set_aside("placeholders", unreal & (len(real) > 0))
        return value, np.where(unreal, np.nan, err)

    def _placeholders(self, value: Array, err: Array) -> Mask:
        """Mark values such as −99.99 that stand apart, and a 0 or −1 that cannot be meant."""
        low, high = self._measurand.limits
        impossible = (value <= 0) & (low > 0)
        nines = _are_nines(value)
        if len(others := value[self.keep & ~nines & ~impossible]) > 1:
            margin = 0.1 * np.ptp(others)
            low, high = others.min() - margin, others.max() + margin
        return impossible | (nines & ((value < low) | (value > high) | (value == err)))

    def _clocks(self) -> list[int]:
        """Return the columns that may place a row in the cycle, best first.

        Phases come before calendar dates, which beside them often name only the night.
        """
        times = self._own("time")
        exact = [c for c in times if self._layout.roles[c].rank <= _LAST_CLOCK_BEFORE_PHASES]
        if columns := list(dict.fromkeys([*exact, *self._own("phase")[:1], *times])):
            return columns
        raise InputError(
            f"{self.sheet.source} has no times: {self.sheet.titles()}. "
            "It needs a column called time, hjd, mjd or phase."
        )

    def times(self, like: Photometry | None) -> tuple[Array, Mask, TimeScale]:
        """Return each row's best time or else its phase, which it is, and the scale's account."""
        sheet, any_zero = self.sheet, self._measurand.any_phase_zero
        time, phased = np.full(len(sheet), np.nan), np.zeros(len(sheet), dtype=bool)
        series: list[tuple[Mask, Times]] = []
        for column in self._clocks():
            is_phase = self._layout.roles[column].kind == "phase"
            mixed = bool(series) if is_phase else phased.any()
            if not (lacking := self.keep & np.isnan(time)).any() or (any_zero and mixed):
                continue
            values = self._cells.checked(column, read_times(sheet, column)).values
            if not (rows := lacking & ~np.isnan(values)).any():
                continue
            self._used.add(column)
            time[rows], phased[rows] = values[rows], is_phase
            if not is_phase:
                title = f"{sheet.source} ({sheet.title(column)})"
                series.append((rows, Times(values[rows], self._layout.clock(column), title)))
            elif not any_zero:
                self.require_within(column, np.where(rows, values, 0), "phase", (-3, 3), "cycles")
        self._set_aside("without a time", np.isnan(time))
        scale = TimeScale(like.timing if like else Timing())
        if dated := [times for _, times in series]:
            tied = like is not None and not like.phased
            aligned = scale.align_with(dated, like.time) if like and tied else scale.align(dated)
            for (rows, _), values in zip(series, aligned, strict=True):
                time[rows] = values
        return time, phased, scale

    def require_within(
        self, column: int, values: Array, what: str, limits: tuple[float, float], unit: str
    ) -> None:
        """Refuse the first row that is kept, and lies outside the limits."""
        low, high = limits
        for row in np.flatnonzero(self.keep & ((values < low) | (values > high)))[:1]:
            raise InputError(
                f"{self.sheet.place(row)}, {self.sheet.title(column)}: a {what} of {values[row]:g} "
                f"is outside {low:g} to {high:g} {unit}. Give it in {unit}, or empty the cell."
            )

    def further_columns(self) -> Iterator[tuple[str, Array]]:
        """Yield those of the measurand's further columns that the table has."""
        measurand = self._measurand
        for name, headings in (*measurand.columns.items(), *measurand.texts.items()):
            if (column := self.sheet.find([*headings, name])) is None:
                continue
            self._used.add(column)
            if name in measurand.texts:
                labels, codes = self.sheet.labels(column)
                yield name, np.array(labels)[codes]
            else:
                yield name, self._cells.numbers(column)

    def losses(self) -> str:
        """List the rows that were set aside, by reason."""
        return ", ".join(f"{count} {reason}" for reason, count in self._dropped.items() if count)

    def log(self, errorless: int) -> list[str]:
        """Say what was read, from which columns, and what was set aside."""
        sheet = self.sheet
        used = [name or str(n + 1) for n, name in enumerate(sheet.headings) if n in self._used]
        lines = [
            f"read {self.keep.sum()} {self._measurand.name} points from columns {listing(used)}"
        ]
        lines += sheet.remarks
        if self.losses():
            lines.append(f"set aside {self.losses()}")
        if errorless:
            lines.append(f"gave the default error to {errorless} that state none")
        return [f"{sheet.source}: {line}." for line in lines]

    def notices(self) -> Iterator[Notice]:
        """Warn of unreadable cells, and of unused columns that look like flags or errors."""
        yield from self._cells.notices
        sheet = self.sheet
        for column, heading in enumerate(sheet.headings):
            if column in self._used or column in self._layout.roles:
                continue
            if LIKE_A_FLAG.search(sheet.keys[column]) and len(sheet.labels(column)[0]) > 1:
                fix = "a flag, and is not used. Call it flag if true or non-zero marks bad rows"
            elif self._err is None and is_like_an_error(heading):
                fix = f"errors, and is not used. Call it err if they are those of {self.heading}"
            else:
                continue
            yield Notice(
                "unused-column", f"{sheet.source}: {sheet.title(column)} looks like {fix}."
            )


def _are_nines(values: Array) -> Mask:
    """Mark numbers such as −99 and 9.999, with which tables fill a gap."""
    return np.isclose(np.abs(values)[:, None], _NINES, rtol=1e-7, atol=0).any(axis=1)


def read_template(source: Any) -> TabulatedShape:
    """Read a ``phase,velocity`` table that stands in for the fixed-shape template."""
    columns = read_columns(source, {"phase": ("phase",), "velocity": VELOCITY_HEADINGS})
    phase, velocity = columns["phase"], columns["velocity"]
    if len(phase) < 10 or not np.isfinite(phase + velocity).all() or np.ptp(velocity) == 0:
        raise InputError("A velocity template needs ten or more complete rows that vary.")
    if not 0.7 < np.ptp(phase) < 1.001:
        raise InputError("A velocity template's phases must cover one cycle, from 0 to 1.")
    return TabulatedShape(tuple(phase.tolist()), tuple(velocity.tolist()))


# STUB: everything from here on belongs to the terms of the likelihood.

VELOCITY = Measurand(
    "radial velocity",
    VELOCITY_HEADINGS,
    "km/s",
    limits=(-10_000, 10_000),
    default_err=3.0,
    any_phase_zero=True,
)
TEMPERATURE = Measurand(
    "temperature", ("teff", "temperature", "temp"), "K", limits=(3000, 12_000), default_err=150.0
)
_EITHER_DISC = ("diameter", "angular_diameter", "diam", "theta")
_LIMB_DARKENED = ("ld", "ldd", "ld_diam", "theta_ld", "diameter_ld", "limb_darkened")
_UNIFORM = ("ud", "udd", "ud_diam", "theta_ud", "diameter_ud", "uniform", "uniform_disc")
_IS_UNIFORM = {key(name): False for name in (*_LIMB_DARKENED, "diam")}
_IS_UNIFORM |= {key(name): True for name in (*_UNIFORM, "uniform_disk")}
DIAMETER = Measurand(
    "diameter",
    (*_EITHER_DISC, *_LIMB_DARKENED, *_UNIFORM),
    "mas",
    limits=(1e-3, 100),
    relative_err=0.05,
    columns={"wavelength": ("wavelength_um", "wavelength_nm", "lambda", "lambda_um", "wave", "wl")},
    texts={"kind": ("kind", "disc", "disk")},
)


@dataclass(frozen=True)
class Velocities:  # STUB
    """Radial velocities in km/s, against time in days or, if ``phased``, any phase."""

    time: tuple[float, ...]
    velocity: tuple[float, ...]
    err: tuple[float, ...]
    phased: bool


@dataclass(frozen=True)
class PhasedValues:  # STUB
    """Measurements against time in days or, where ``phased``, cycles after maximum light."""

    time: tuple[float, ...]
    phased: tuple[bool, ...]
    value: tuple[float, ...]
    err: tuple[float, ...]


@dataclass(frozen=True)
class Diameters(PhasedValues):  # STUB
    """In mas, of a ``uniform`` or a limb-darkened disc; ``wavelength`` is in µm, or 0."""

    uniform: tuple[bool, ...]
    wavelength: tuple[float, ...]


def read_velocities(source: Any, name: str | None = None) -> Velocities:  # STUB
    """Read three or more velocities that can be those of one pulsating star."""
    found = read_phased(source, VELOCITY, name)
    if len(found.value) < 3:
        raise InputError(f"Only {len(found.value)} usable radial velocities; give three or more.")
    if np.ptp(found.value) > 300:
        raise InputError(
            f"The radial velocities span {np.ptp(found.value):.0f}, far more than a "
            "pulsation's. Give them in km/s, for one star, without placeholders."
        )
    return Velocities(found.time, found.value, found.err, phased=found.phased[0])


def read_temperatures(source: Any, name: str | None = None) -> PhasedValues:  # STUB
    """Read spectroscopic temperatures."""
    found = read_phased(source, TEMPERATURE, name)
    return PhasedValues(found.time, found.phased, found.value, found.err)


def read_diameters(source: Any, name: str | None = None) -> Diameters:  # STUB
    """Read angular diameters, with the kind of disc and the wavelength of each."""
    found = read_phased(source, DIAMETER, name)
    return Diameters(found.time, found.phased, found.value, found.err, *discs(found))


def discs(found: Phased) -> tuple[tuple[bool, ...], tuple[float, ...]]:  # STUB
    """Return which diameters are of uniform discs, and their wavelengths in µm, or 0."""
    wavelength = np.nan_to_num(found.columns.get("wavelength", np.zeros(len(found.value))))
    wavelength = np.where((wavelength >= 300) & (wavelength < 3000), wavelength / 1000, wavelength)
    for wrong in wavelength[(wavelength != 0) & ((wavelength < 0.3) | (wavelength > 15))][:1]:
        raise InputError(
            f"A wavelength of {wrong:g} is outside 0.3 to 15 µm. Give it in µm, or empty the cell."
        )
    uniform = np.full(len(wavelength), found.heading in _UNIFORM)
    if found.heading in _EITHER_DISC and "kind" in found.columns:
        uniform = np.array([_is_uniform(kind) for kind in found.columns["kind"]])
    elif found.heading in _EITHER_DISC and wavelength.any():
        raise InputError(
            "The diameters have wavelengths, so they may be of uniform discs. Call their column "
            "theta_ud or theta_ld, or add a column kind with UD or LD."
        )
    if (uniform & (wavelength == 0)).any():
        raise InputError("Each diameter of a uniform disc needs its wavelength, in µm. Add it.")
    return tuple(uniform.tolist()), tuple(wavelength.tolist())


def _is_uniform(kind: str) -> bool:  # STUB
    if key(kind) not in _IS_UNIFORM:
        raise InputError(f"A diameter's kind is {kind[:20]!r}. Write UD or LD in every row.")
    return _IS_UNIFORM[key(kind)]
