"""One star's light curves, from files as surveys and people save them.

Each file becomes a `Sheet` of raw columns (`formats`), whose columns get their roles (`sources`,
`columns`). Here its rows become points, and all tables are joined on one time scale (`times`).
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.bands import BandNames, is_common, older_system
from bayes_ipbw.io.columns import Series
from bayes_ipbw.io.infrared import to_2mass
from bayes_ipbw.io.options import ReadOptions
from bayes_ipbw.io.points import Photometry
from bayes_ipbw.io.sheet import check_rows
from bayes_ipbw.io.sources import (
    CurveTable,
    band_column,
    list_sources,
    suggested_band,
    unused_notices,
)
from bayes_ipbw.io.text import key, listing, star_key
from bayes_ipbw.io.times import Times, TimeScale, Timing, check_phases, read_times
from bayes_ipbw.io.values import (
    LARGEST_COLOUR_OR_ERROR,
    Comparison,
    MagnitudeReader,
    Values,
    marked_as_limits,
)
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError, Notice, idle, warn

_DEFAULTS = ReadOptions()
_FEWEST_CONSTANT = 8  # points
_MOST_LABELS = 1000


def read_photometry(sources: Any, options: ReadOptions = _DEFAULTS) -> Photometry:
    """Read the light curves of one star.

    ``sources`` is a file, archive or folder, a string such as ``"V=star_v.dat"``, a table, a
    mapping from band to file or table, or a list of these. Whatever cannot be read safely
    raises `InputError`; the result's ``log`` says what was read and what was set aside.
    """
    bands = BandNames(options)
    return join(open_tables(sources, options, bands), options, bands)


def open_tables(sources: Any, options: ReadOptions, bands: BandNames) -> Iterator[CurveTable]:
    """Open each of a star's tables in turn."""
    rows, listed, unused = 0, list_sources(sources, bands, options.name), dict(options.columns)
    for source in listed:
        table = CurveTable(source, options, bands, len(listed) > 1)
        check_rows(rows := rows + len(table.sheet), "The input")
        unused = {role: name for role, name in unused.items() if role not in table.honoured}
        yield table
    for role, name in unused.items():
        lack = "no file has that name" if ":" in role else f"no file has a column {name!r}"
        raise InputError(f"--columns gives {role}={name}, but {lack}. Correct --columns.")


def join(opened: Iterable[CurveTable], options: ReadOptions, bands: BandNames) -> Photometry:
    """Sift the tables, and put their points on one time scale."""
    timing, comparison = Timing.of(options), Comparison(options.comparison)
    sieves = [_Sieve(table, options, comparison) for table in opened]
    # Files of one band each explain one another: star_v.dat makes star_i.dat Cousins I.
    singles = {label for sieve in sieves if len(sieve.labels) == 1 for label in sieve.labels}
    for sieve in sieves:
        sieve.sift(sieve.labels if len(sieve.labels) > 1 else singles)
    runs = [run for sieve in sieves for run in sieve.runs]
    present = [band for band in bands.known if any(sieve.kept[band] for sieve in sieves)]
    _require_bands(sieves, present)
    comparison.require_used()
    series, scale = [run.times for run in runs], TimeScale(timing)
    phased = _all_phased(runs)
    times = [one.values for one in series] if phased else scale.align(series)
    chosen = bands.choose(options.bands, present) if options.bands else set(present)
    stars = list({star_key(star): star for s in sieves if (star := s.table.star)}.values())
    everything = Photometry(
        time=np.concatenate(times),
        band=np.concatenate([run.band for run in runs]),
        mag=np.concatenate([run.mag for run in runs]),
        err=np.concatenate([run.err for run in runs]),
        observer=_observers(sieves),
        bands=bands.known,
        phased=phased,
        name=options.name or next(iter(stars), None),
        labels=_labels(sieves),
        older_system=bool(bands.older_labels(chosen)),
        timing=timing.with_series(series),
    )
    if bands.older_labels(chosen):
        systems = np.concatenate([run.system for run in runs])
        names = np.array(bands.known)[everything.band]
        mag = to_2mass(everything.time, names, everything.mag, systems)
        everything = replace(everything, mag=mag)
    points = everything.select(np.isin(everything.band, [bands.known.index(b) for b in chosen]))
    _refuse_constant(points)
    log = [line for sieve in sieves for line in sieve.log()]
    log += dict.fromkeys(comparison.log + scale.log)
    if unused := [band for band in present if band not in chosen]:
        log.append(f"Left out {len(everything) - len(points)} points in {listing(unused)}.")
    notices = [notice for sieve in sieves for notice in sieve.table.notices]
    notices += [*scale.notices, *bands.notices(chosen), *comparison.notices(chosen)]
    notices += _idle_options(options, sieves, scale)
    notices += _joining_notices(() if options.bands else sieves, stars)
    return replace(
        points,
        observer=np.unique(points.observer, return_inverse=True)[1].astype(np.int32),
        log=tuple(log),
        notices=tuple(dict.fromkeys(notices)),
    )


def _require_bands(sieves: Sequence["_Sieve"], present: Sequence[str]) -> None:
    ambiguous = dict.fromkeys(advice for sieve in sieves for advice in sieve.ambiguous)
    if ambiguous and len(present) < 2:
        raise InputError(f"Fewer than two bands can be told. {' '.join(ambiguous)}")
    if not present:
        losses = (f"{s.sheet.source} has {s.table.losses() or 'no values'}" for s in sieves)
        raise InputError(
            f"There are no usable points: {'; '.join(losses)}. If a band has another name, give "
            "--band-map LABEL=BAND; if a column was misread, give --columns."
            + " To ignore the flags, give --columns flag=none."
            * any(sieve.table.dropped["flagged"] for sieve in sieves)
        )


def _joining_notices(sieves: Sequence["_Sieve"], stars: Sequence[str]) -> Iterator[Notice]:
    for sieve in sieves:
        yield from (warn("band-ambiguous", f"Set aside a band: {t}") for t in sieve.ambiguous)
    if len(stars) > 1:
        finding = f"The files name different stars ({listing(stars)}); taken as one."
        yield warn("different-stars", finding)


def _idle_options(
    options: ReadOptions, sieves: Sequence["_Sieve"], scale: TimeScale
) -> list[Notice]:
    """Own up to the options that these files had no use for."""
    fluxes = any(
        s.kind == "flux" and not s.differential for own in sieves for s in own.table.series
    )
    labels = {key(label) for own in sieves for label in (*own.labels, own.table.source.band or "")}
    absent = listing(label for label in options.band_map if key(label) not in labels)
    bare = any(sieve.table.bands.used_system for sieve in sieves)
    return idle(
        (
            "--flux-zero-point",
            options.flux_zero_point is not None and not fluxes,
            "no fluxes were read",
        ),
        ("--band-map", absent, f"no band is labelled {absent}"),
        ("--system", options.system and not bare, "the bands' labels leave no doubt"),
        (
            "--time-system",
            options.time_system and not scale.used_system,
            "the files say how their times count",
        ),
    )


def _refuse_constant(points: Photometry) -> None:
    for band in points.bands:
        mag = points.mag[points.in_band(band)]
        if len(mag) >= _FEWEST_CONSTANT and np.ptp(mag) < 1e-6:
            raise InputError(
                f"The light curve is constant: all {len(mag)} points in {band} are {mag[0]:g} mag. "
                "Choose the star's own magnitudes with --columns, or other bands with --bands."
            )


def _labels(sieves: Sequence["_Sieve"]) -> dict[str, str]:
    """Return the user's labels of each band that --band-map gave points to."""
    labels: dict[str, set[str]] = {}
    for sieve in sieves:
        for label, band in sieve.mapped.items():
            if label != band:
                labels.setdefault(band, set()).add(label)
    return {band: ", ".join(sorted(names)) for band, names in labels.items()}


def _all_phased(runs: Sequence["_Run"]) -> bool:
    titles = {run.phased: run.times.title for run in runs}
    if len(titles) > 1:
        raise InputError(
            f"{titles[True]} has phases, and {titles[False]} has times. "
            "Give times for all bands, or phases for all."
        )
    return runs[0].phased


def _observers(sieves: Sequence["_Sieve"]) -> NDArray[np.int32]:
    """Number the observers. Tables share theirs, unless they cover the same band."""
    groups: list[set[str]] = []
    numbers: dict[tuple[int, str], int] = {}
    observers = []
    for sieve in sieves:
        covered = set(sieve.kept)
        group = next((n for n, taken in enumerate(groups) if not taken & covered), len(groups))
        if group == len(groups):
            groups.append(set())
        groups[group] |= covered
        own = [
            numbers.setdefault((group, name.casefold()), len(numbers)) for name in sieve.observers
        ]
        observers += [np.array(own, dtype=np.int32)[run.observer] for run in sieve.runs]
    return np.concatenate(observers)


@dataclass(frozen=True)
class _Run:
    """The usable points of one series. ``band`` indexes the known bands."""

    times: Times
    phased: bool
    band: NDArray[np.int16]
    mag: Array
    err: Array
    observer: NDArray[np.int32]
    system: NDArray[np.str_]  # the older infrared system, if any


class _Sieve:
    """Turns a table's rows into ``runs``, once the ``labels`` of all the tables are known."""

    def __init__(self, table: CurveTable, options: ReadOptions, comparison: Comparison) -> None:
        self.table, self.sheet = table, table.sheet
        self._source, self._survey, self._bands = table.source, table.survey, table.bands
        self._reader, self._comparison = MagnitudeReader(table, options.flux_zero_point), comparison
        self._series = [(series, *self._labels_of(series)) for series in table.series]
        self.labels = {
            part
            for series, labels, _ in self._series
            for label in labels
            for part in (label.split("-") if series.kind == "colour" else [label])
        } - {""}
        column = table.layout.one("observer")
        self.observers, self._observer = (
            ([""], np.zeros(len(self.sheet), np.int32))
            if column is None
            else self.sheet.labels(column)
        )
        self._named = tuple(self.observers)
        table.notices += unused_notices(table)
        if (warning := self._survey.warning) and not (options.system and self._survey.system):
            table.notices.append(warn(warning[0], f"{self.sheet.source}: {warning[1]}"))
        self.runs: list[_Run] = []
        self.kept: Counter[str] = Counter()  # points in each band
        self.mapped: dict[str, str] = {}  # label → band, where --band-map placed points
        self.ambiguous: list[str] = []  # advice on each label that could be several bands
        self._renamed: set[str] = set()
        self._errorless = 0

    def _labels_of(self, series: Series) -> tuple[list[str], NDArray[np.int32]]:
        if series.band is not None:
            labels, codes = self.sheet.labels(series.band)
            if len(labels) > _MOST_LABELS:
                raise InputError(
                    f"{self.sheet.source}, {self.sheet.title(series.band)}: {len(labels)} values "
                    "cannot all be bands. Choose another column with --columns band=NAME."
                )
            if any(labels):
                filters = {str(n): name for n, name in enumerate(self._survey.filters.split(), 1)}
                return [filters.get(label.removesuffix(".0"), label) for label in labels], codes
        label = (
            series.label
            or self._source.band
            or suggested_band(self._source, self.sheet.preamble, self._bands)
            or self._survey.band
        )
        if not series.label:
            self._refuse_to_merge(label)
        if not label:
            name = self.sheet.source
            raise InputError(
                f"Cannot tell the band of {name}. Write it before the file's name, as in "
                f"V={name}, or add a band column. {self._survey.advice}".strip()
            )
        return [label], np.zeros(len(self.sheet), np.int32)

    def _refuse_to_merge(self, label: str | None) -> None:
        """Refuse to give one band to rows that an unread column seems to tell apart."""
        sheet, column = self.sheet, band_column(self.table)
        if column is None:
            return
        values = [value for value in sheet.labels(column)[0] if value]
        known = all(map(self._bands.is_label, values))
        if len(values) > 1 or (values and known and not label):
            rename = "" if known else f", with --band-map {values[0]}=BAND,... for their meanings"
            raise InputError(
                f"{sheet.source}, {sheet.title(column)}: these seem to be bands "
                f"({listing(values, 6)}). Give --columns band={sheet.reference(column)}{rename}; "
                "or --columns band=none if they are not."
            )

    def sift(self, company: Collection[str]) -> None:
        """Sift every series. ``company`` holds the labels that help to resolve this table's."""
        meanings = self._meanings(company)
        names = {label: band or label for label, band in meanings.items()}
        by_band: dict[str, Values] = {}
        colours = []
        for series, labels, codes in self._series:
            if series.kind == "colour":
                colours.append(series)
                continue
            values = self._reader.read(series, [meanings.get(label) for label in labels])
            by_band[names.get(labels[0], "")] = values
            self._add_run(series, values, labels, codes, meanings)
        # R−I needs the R that V−R gives, so go round until no colour adds a band. One that leads
        # to a band which another has given fills the rows that that one lacks.
        measured = set(by_band)
        while usable := [
            (names[wanted] in by_band, series, known, wanted, sign)
            for series in colours
            for first, second in [series.label.split("-")]
            for known, wanted, sign in ((second, first, 1), (first, second, -1))
            if names[known] in by_band and names[wanted] not in measured
        ]:
            _, series, known, wanted, sign = min(usable, key=lambda way: way[0])
            colours.remove(series)
            values = by_band[names[known]].plus_colour(self._reader.read(series, []), sign)
            if before := by_band.get(names[wanted]):
                values = values.only(before.lacking & ~values.lacking)
            by_band[names[wanted]] = before.filled_from(values) if before else values
            self._add_run(series, values, [wanted], np.zeros(len(self.sheet), np.int32), meanings)

    def _meanings(self, company: Collection[str]) -> dict[str, str | None]:
        """Resolve the labels, under the band that the user gave for the table, if any."""
        bands, labels, given = self._bands, self.labels, self._source.band
        likely = [label for label in company if bands.is_label(label)]
        meanings = {label: bands.resolve(label, likely, self._survey.system) for label in labels}
        self._renamed = {label for label in labels if bands.mapped(label, likely)}
        if given is None:
            return meanings
        band = bands.resolve(given, likely, self._survey.system) or bands.require(
            given, likely, f"{given}={self.sheet.source}"
        )
        if band in meanings.values():
            if any(series.kind == "colour" for series in self.table.series):
                return meanings
            return {label: band if other == band else None for label, other in meanings.items()}
        label = min(labels)
        meant = meanings[label]
        stands_in = meant is None or (
            meant in PASSBANDS and not is_common(meant) and label not in self._renamed
        )
        if len(labels) == 1 and (stands_in or key(band).endswith(key(label))):
            return {label: band}
        raise InputError(
            f"{self.sheet.source} is given as band {given}, but it holds "
            f"{listing(sorted(labels))}. Leave out '{given}=', or rename a band with --band-map."
        )

    def _add_run(
        self,
        series: Series,
        values: Values,
        labels: list[str],
        codes: NDArray[np.int32],
        meanings: dict[str, str | None],
    ) -> None:
        """Keep the points that no reason speaks against, and count the others once each."""
        sheet, known = self.sheet, self._bands.known
        time = self.table.checked(series.time, read_times(sheet, series.time)).values
        index = {band: number for number, band in enumerate(known)}
        band = np.array([index.get(meanings.get(label) or "", -1) for label in labels], np.int16)
        band = band[codes]

        keep = ~values.rejects["empty"]
        if not series.label:
            self.table.dropped["without a magnitude"] += int(np.count_nonzero(~keep))
        self._count_foreign(labels, codes[keep & (band < 0)])
        last = {"without a time": np.isnan(time), "without a magnitude": np.isnan(values.mag)}
        keep = self.table.sifted(keep & (band >= 0), values.rejects | last)
        mag, observer, systems = values.mag.copy(), self._observer.copy(), [""] * len(labels)
        for code in np.flatnonzero(np.bincount(codes[keep])):
            label, rows = labels[code], keep & (codes == code)
            self._screen(series, values, (str(meanings[label]), label), rows, mag)
            if series.phased:
                usable = rows & ~np.isnan(mag)
                self.table.notices += check_phases(sheet, series.time, time[usable], mag[usable])
            if label in self._renamed:
                self.mapped[label] = str(meanings[label])
            elif system := older_system(label):  # Each system has its own zero point.
                systems[code] = system
                observer[rows] += len(self.observers)
                self.observers = [*self.observers, *(f"{name} {system}" for name in self._named)]
        if not (keep := keep & ~np.isnan(mag)).any():
            return

        err = values.err[keep]
        invalid = (err <= 0) | (err >= LARGEST_COLOUR_OR_ERROR)
        err[invalid] = np.nan
        self._errorless += int(np.count_nonzero(invalid))
        counts = np.bincount(band[keep], minlength=len(known))
        self.kept.update({name: int(n) for name, n in zip(known, counts, strict=True) if n})
        self.table.used |= {series.time, series.band, series.value, series.err}
        title = f"{sheet.source} ({sheet.title(series.time)})"
        times = Times(time[keep], series.clock, title, self.table.place())
        if times.have_single_precision():
            raise InputError(
                f"The times in {times.title} are rounded to a quarter of a day or more, too "
                "coarse to phase a pulsation. Single precision does that to Julian dates; export "
                "them again in double precision, with five decimals."
            )
        columns = band[keep], mag[keep], err, observer[keep], np.array(systems)[codes[keep]]
        self.runs.append(_Run(times, series.phased, *columns))

    def _count_foreign(self, labels: list[str], codes: NDArray[np.int32]) -> None:
        """Count the points whose labels are of no known band, and keep any advice on them."""
        counts = np.bincount(codes, minlength=len(labels))
        for number, code in enumerate(np.flatnonzero(counts)):
            reason = _foreign_band(labels[code]) if number < 12 else "in other bands"
            self.table.dropped[reason] += int(counts[code])
            if self._source.band is None and (advice := self._bands.advice(labels[code])):
                self.ambiguous.append(advice)

    def _screen(
        self, series: Series, values: Values, names: tuple[str, str], rows: Mask, mag: Array
    ) -> None:
        """Calibrate one band's differences in ``mag``, and blank the points that cannot be used."""
        sheet = self.sheet
        own = mag[rows]
        own += self._comparison.offsets(sheet.source, *names, own, values.differential[rows])
        self.table.dropped["differential magnitudes"] += int(np.count_nonzero(np.isnan(own)))
        if series.err is not None and ((err := values.err[rows]) >= 1).any():
            limits = marked_as_limits(sheet, series.err, err) & ~np.isnan(own)
            own[limits] = np.nan
            if count := int(np.count_nonzero(limits)):
                self.table.dropped["fainter-than limits"] += count
                message = (
                    f"{sheet.source}: took {count} {names[0]} point(s) with errors such as "
                    f"{err[limits][0]:g} for limits."
                )
                self.table.notices.append(warn("limits-assumed", message))
        mag[rows] = own

    def log(self) -> list[str]:
        """Say what was read, from which columns, and what was set aside."""
        kept = ", ".join(f"{self.kept[b]} {b}" for b in self._bands.known if b in self.kept)
        errorless = f"took {self._errorless} zero, negative or placeholder errors as missing"
        return self.table.log(kept, *[errorless] * bool(self._errorless))


def _foreign_band(label: str) -> str:
    if key(label) in ("vis", "visual") and label != "VIS":
        return "visual estimates"
    return f"in band {label[:20]}" if label else "without a band"
