"""Which columns of a table hold what, and which of them make up each series of magnitudes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_ipbw.io.delimited import Recogniser
from bayes_ipbw.io.headings import (
    KINDS,
    Clock,
    Labels,
    Role,
    classify,
    clock_of,
    differential_role,
    errors_of,
)
from bayes_ipbw.io.sheet import Sheet
from bayes_ipbw.io.surveys import Survey, header_keys, surveys
from bayes_ipbw.io.text import JANSKYS, key, listing, split_unit
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

_LARGEST_USUAL_ERROR = 0.25  # mag
_FRAME = re.compile(r"(?i)\.(fits?|fts|fz)\b")
_CHOSEN = -1  # the rank of a column that the user named


@dataclass(frozen=True)
class Series:
    """The columns of one run of values: of one band, of one colour, or of all bands in turn."""

    kind: str
    label: str
    value: int
    time: int
    clock: Clock
    phased: bool
    band: int | None
    err: int | None
    flux: int | None
    flux_err: int | None
    flags: tuple[int, ...]
    limits: tuple[int, ...]
    zero_point: int | None
    janskys: float | None  # the unit of its fluxes
    reference: int | None  # the magnitudes to which those of difference images add,
    sign: int | None  # and whether they add
    differential: bool

    @property
    def has_errors(self) -> bool:
        return self.err is not None or None not in (self.flux, self.flux_err)

    def columns(self) -> list[int | None]:
        """Return all the columns that it reads."""
        errors = (self.err,) if self.err is not None else (self.flux, self.flux_err)
        return [
            *(self.time, self.band, self.value, *(errors if self.has_errors else ())),
            *(*self.flags, *self.limits, self.zero_point, self.reference, self.sign),
        ]


def header_recogniser(bands: Labels, columns: Mapping[str, str]) -> Recogniser:
    """Return a count of the known names in a row, which is zero unless one is a time."""
    chosen = {key(split_unit(name)[0]): role.lower() for role, name in columns.items()}

    def recognise(headings: Sequence[str]) -> int:
        kinds = [
            chosen.get(key(heading)) or (role.kind if (role := classify(heading, bands)) else "")
            for heading in headings[:500]
        ]
        known = sum(map(bool, kinds))
        if known > 1 and {"time", "phase"} & set(kinds):
            return known
        keys = set(header_keys(headings)) if len(headings) > 2 else ()
        return max(known, 2) if keys and any(one.has_columns(keys) for one in surveys()) else 0

    return recognise


class Layout:
    """The roles of a table's columns, from their names, the survey and the user in turn.

    Without a header, a third column is taken for errors if most are under ``largest_error``.
    """

    def __init__(
        self,
        sheet: Sheet,
        survey: Survey,
        columns: Mapping[str, str],
        bands: Labels,
        largest_error: float = _LARGEST_USUAL_ERROR,
    ) -> None:
        self._sheet, self._bands, self._unit = sheet, bands, survey.unit
        self._preset, ignored = survey.roles(sheet), survey.ignored(sheet)
        taken = {role[:2] for role in self._preset.values() if role.kind not in ("time", "flag")}
        named = {column: classify(name, bands) for column, name in enumerate(sheet.headings)}
        self.roles = {
            column: role
            for column, role in named.items()
            if role and column not in ignored and role[:2] not in taken
        }
        self._pass_over_lookalikes()
        self.roles |= self._preset
        self.chosen: set[str] = set()  # the kinds of role that the user gave or denied
        if self._all("phase") and "epoch" in sheet.keys:
            # Beside phases, an epoch is their zero point or a count of cycles.
            self.roles.pop(sheet.keys.index("epoch"), None)
        for role, name in columns.items():
            self._assign(role, split_unit(name)[0])
        if not any(sheet.headings) and not {"time", "phase", "mag", "flux"} & self.chosen:
            self._by_position(largest_error)
        if not any(role.kind in ("mag", "flux") for role in self.roles.values()):
            self._find_differences()

    def _pass_over_lookalikes(self) -> None:
        """Beside x, y is a position; beside U, sU is its error and not the AAVSO's band SU."""
        keys = self._sheet.keys
        for column, role in list(self.roles.items()):
            if role.kind != "mag":
                continue
            if keys[column] == "y" and "x" in keys:
                del self.roles[column]
            elif role.label in ("su", "sU") and "u" in keys:
                self.roles[column] = Role("err", role.label[1], rank=1)

    def _assign(self, name: str, heading: str) -> None:
        """Give a column the role that the user chose for it."""
        sheet = self._sheet
        role = Role(name.lower()) if name.lower() in KINDS else classify(name, self._bands)
        if role is None:
            raise InputError(
                f"--columns: {name!r} is not a role. Use one of {', '.join(KINDS)}, or a band."
            )
        self.chosen.add(role.kind)
        before = dict(self.roles)
        rivals = {"phase": ("phase", "time"), "flux": ("flux", "mag")}.get(role.kind, (role.kind,))
        if role.kind == "mag" and role.label:
            self.roles = {c: r for c, r in self.roles.items() if r[:2] != ("mag", "") or r.rank < 0}
        self.roles = {
            column: other
            for column, other in self.roles.items()
            if other.kind not in rivals or other.label != role.label
        }
        if heading.lower() == "none":
            return
        column = sheet.named(heading)
        if column is None:
            raise InputError(
                f"{sheet.source} has no column {heading!r}: {sheet.titles()}. Correct --columns."
            )
        if role.kind in ("mag", "flux") and column not in self._preset:
            # The survey's errors and reference belong to the column that it would have read.
            for other, preset in self._preset.items():
                paired = preset.kind in ("err", "flux_err", "reference", "sign")
                if paired and preset.label == role.label and self.roles.get(other) is preset:
                    del self.roles[other]
        old = before.get(column) or Role("", clock=clock_of(sheet.headings[column]))
        self.roles[column] = Role(
            role.kind,
            role.label or (old.label if old.kind == role.kind else ""),
            _CHOSEN,
            old.clock if role.clock == Clock() else role.clock,
            old.differential,
        )

    def _by_position(self, largest_error: float) -> None:
        """Take the columns of a table with no header for time, magnitude and error."""
        sheet = self._sheet
        numeric: dict[int, Array] = {}
        names = []
        for column in range(len(sheet.columns)):
            values, unreadable = sheet.numbers(column)
            labels = sheet.labels(column)[0] if unreadable.mean() > 0.5 else []
            if column in self.roles or (not labels and np.isnan(values).all()):
                continue
            if any(map(self._bands.is_label, labels)) and "band" not in self.chosen:
                self.roles[column] = Role("band")
            elif labels and all(_is_name(label, first=not numeric) for label in labels):
                names.append(column)
            else:
                numeric[column] = values
        names += _counters(numeric)
        order = [column for column in numeric if column not in names]
        plausible = len(order) == 2
        if len(order) == 3:
            errors = numeric[order[2]]
            small = np.mean((errors >= 0) & (errors < largest_error)) > 0.5
            plausible = bool(small) or "err" in self.chosen
        if not plausible or len(names) > 2:
            raise InputError(
                f"{sheet.source} has no header, and its {len(sheet.columns)} column(s) do not "
                "look like time, magnitude and error. Add a header, or number them, as in "
                "--columns time=1,mag=2,err=3."
            )
        kinds = ("time", "mag") if "err" in self.chosen else ("time", "mag", "err")
        self.roles |= dict(zip(order, map(Role, kinds), strict=False))
        counts = {column: len(sheet.labels(column)[0]) for column in names}
        stars = [c for c in names if not _FRAME.search(str(sheet.columns[c][0]))]
        for column in stars:
            if column > order[0] and 1 < counts[column] < len(sheet):
                raise InputError(
                    f"{sheet.source} has no header to say what column {column + 1} is "
                    f"({listing(sheet.labels(column)[0], 6)}). Add one, or give its role, as in "
                    f"--columns observer={column + 1} or name={column + 1}."
                )
        if stars and "name" not in self.chosen:
            self.roles[min(stars, key=counts.__getitem__)] = Role("name")

    def _find_differences(self) -> None:
        """With no magnitudes beside it, dV is a difference from a comparison star, not an error."""
        for column, heading in enumerate(self._sheet.headings):
            if role := differential_role(heading, self._bands):
                values = self._sheet.numbers(column).values
                if np.mean((values < 0) | (values > _LARGEST_USUAL_ERROR)) > 0.1:
                    self.roles[column] = role

    def _all(self, kind: str, label: str = "") -> list[int]:
        """Return the columns of a kind that belong to a band or colour, or to none."""
        found = [
            column
            for column, role in sorted(self.roles.items())
            if role.kind == kind and key(role.label) == key(label)
        ]
        same_case = [column for column in found if self.roles[column].label == label]
        other_case = {role.label for role in self.roles.values() if role.kind == "mag"} - {label}
        return same_case or [c for c in found if self.roles[c].label not in other_case]

    def _best(self, columns: Sequence[int]) -> list[int]:
        rank = min((self.roles[column].rank for column in columns), default=0)
        return [column for column in columns if self.roles[column].rank == rank]

    def one(self, kind: str, label: str = "") -> int | None:
        """Return the column that suits a role best."""
        best = self._best(self._all(kind, label))
        if len(best) > 1:
            role = f"{label}_{kind}" if label else kind
            raise InputError(
                f"{self._sheet.source}: columns {listing(str(column + 1) for column in best)} "
                f"could each be {role}. Choose one by number, as in --columns {role}={best[0] + 1}."
            )
        return best[0] if best else None

    def clock(self, column: int) -> Clock:
        """Return how a column of times counts, from its heading and its description."""
        clock = self.roles[column].clock
        if "jd" in (unit := self._sheet.units[column]).lower():  # such as "BJD - 2457000"
            clock = stated if (stated := clock_of(unit)).origin else clock
        if not self._sheet.is_heliocentric(column):
            return clock
        origin = clock.origin or clock_of(self._sheet.descriptions[column]).origin
        return clock._replace(heliocentric=True, origin=origin)

    def series(self) -> list[Series]:
        """Return the table's series: magnitudes or fluxes first, then colours."""
        values = self._values("mag") or self._values("flux")
        if self._all("band") and self._all("flux") and not self._all("mag"):
            values = self._values("flux")  # Beside these, a column y or z is not a band.
        if not values:
            raise self._missing("magnitudes or fluxes", "mag=NAME or flux")
        if self.one("band") is None or len(values) > 1:
            values += [column for column, role in self.roles.items() if role.kind == "colour"]
        return [self._series(column, values) for column in values]

    def _values(self, kind: str) -> list[int]:
        """Return the one column for all bands, or else a column for each band."""
        labels = dict.fromkeys(role.label for role in self.roles.values() if role.kind == kind)
        chosen = [c for c, role in self.roles.items() if (role.kind, role.rank) == (kind, _CHOSEN)]
        if "" in labels:
            labels = {"": None}
        elif chosen and self.one("band") is not None:
            return chosen
        return sorted(column for label in labels if (column := self.one(kind, label)) is not None)

    def _series(self, column: int, values: Sequence[int]) -> Series:
        sheet, role = self._sheet, self.roles[column]
        label = role.label
        time = self._time(column, values)
        self._pair_errors(column)
        err = self.one("err", label)
        if err is None and label:
            shared = self._all("err")
            alone = sum(self.roles[value].kind != "colour" for value in values) == 1
            if column + 1 in shared:
                err = column + 1
            elif alone and len(shared) == 1 and role.kind != "colour":
                err = shared[0]
        flux_err = self.one("flux_err", label)
        in_flux_units = role.kind == "flux" and err is not None and "mag" not in sheet.keys[err]
        if in_flux_units:
            err, flux_err = None, err if flux_err is None else flux_err
        # A zero point beside calibrated fluxes tells how they were made, and is not applied again.
        janskys = JANSKYS.get(sheet.unit(column)) or JANSKYS.get(self._unit)
        raw = role.kind == "flux" and (not janskys or "zero_point" in self.chosen)
        return Series(
            kind=role.kind,
            label=label,
            value=column,
            time=time,
            clock=self.clock(time),
            phased=self.roles[time].kind == "phase",
            band=self.one("band") if len(values) == 1 else None,
            err=err,
            flux=self.one("flux", label) if err is None else None,
            flux_err=flux_err,
            flags=tuple({*self._all("flag"), *self._all("flag", label)}),
            limits=tuple({*self._all("limit"), *self._all("limit", label)}),
            zero_point=self.one("zero_point") if raw and not role.differential else None,
            janskys=janskys,
            reference=self.one("reference"),
            sign=self.one("sign"),
            differential=role.differential,
        )

    def _pair_errors(self, column: int) -> None:
        """Prefer errors that are named after a column of all bands to any others."""
        role, names = self.roles[column], errors_of(self._sheet.headings[column])
        kind = "flux_err" if role.kind == "flux" else "err"
        own = [at for at, name in enumerate(self._sheet.keys) if name in names]
        generic = self._sheet.keys[column] in ("mag", "magnitude", "m", "flux")
        preset = any(self._preset.get(at) for at in self._all(kind))
        if own and not (role.label or generic or preset or {"err", "flux_err"} & self.chosen):
            self.roles = {at: other for at, other in self.roles.items() if other[:2] != (kind, "")}
            self.roles[own[0]] = Role(kind)

    def _time(self, column: int, values: Sequence[int]) -> int:
        """Return a series' own times, or else the shared ones that stand nearest to it."""
        label = self.roles[column].label
        for kind in ("time", "phase"):
            candidates = self._all(kind, label) or self._all(kind)
            best = self._best(self._well_filled(candidates))
            if len(best) > 1 and len(values) > 1:
                before = [time for time in best if time < column]
                after = [time for time in best if time > column]
                return (after or best)[0] if min(values) < best[0] else before[-1]
            if best:
                return best[0]
        if self.roles[column].kind == "colour":
            return self._time(values[0], values)
        raise self._missing(f"times or phases for {label}" if label else "times or phases", "time")

    def _well_filled(self, columns: list[int]) -> list[int]:
        """Pass over a kind of time that many rows lack, as the HJD in AAVSO downloads."""
        if len({self.roles[column].rank for column in columns}) < 2:
            return columns
        filled = [np.count_nonzero(self._sheet.numbers(column).values > 0) for column in columns]
        return [c for c, n in zip(columns, filled, strict=True) if n >= 0.99 * max(filled)]

    def _missing(self, what: str, role: str) -> InputError:
        return InputError(
            f"Found no {what} in {self._sheet.source}: {self._sheet.titles()}. "
            f"Name or number the column, as in --columns {role}=NAME."
        )


def _is_name(text: str, first: bool) -> bool:
    """Tell the name of a star or a frame from a date, and from a damaged number."""
    if re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?:\d\d", text):
        return False
    return not re.search(r"\d[.,]\d", text) or (first and bool(re.search(r"[A-Za-z]", text)))


def _counters(numeric: Mapping[int, Array]) -> list[int]:
    """Return the columns of whole numbers that stand before the dates, or count the frames."""
    columns = list(numeric)
    whole = [column for column in columns if (numeric[column] % 1 == 0).all()]
    first = next((column for column in columns if column not in whole), None)
    if first is None or len(columns) < 3 or not np.mean(numeric[first] > 1000) > 0.5:
        return []
    frames = [c for c in whole if len(np.unique(numeric[c])) == len(numeric[c]) > 3]
    return [column for column in whole if column < first or column in frames[-1:]]
