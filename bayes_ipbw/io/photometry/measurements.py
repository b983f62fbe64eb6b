"""The usable points of one table, and an account of the others."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.photometry import infrared
from bayes_ipbw.io.photometry.bands import BandNames, is_common
from bayes_ipbw.io.photometry.columns.layout import Series
from bayes_ipbw.io.photometry.columns.unused import band_column, unused_notices
from bayes_ipbw.io.photometry.opening import OpenTable
from bayes_ipbw.io.photometry.options import ReadOptions
from bayes_ipbw.io.photometry.screening import Comparison, marked_as_limits
from bayes_ipbw.io.photometry.sources import suggested_band
from bayes_ipbw.io.photometry.times import Times, read_times
from bayes_ipbw.io.photometry.values import LARGEST_COLOUR_OR_ERROR, ValueReader, Values
from bayes_ipbw.io.tables.cells import key, listing
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError, Notice

_MOST_LABELS = 1000


@dataclass(frozen=True)
class Run:
    """The usable points of one series. ``band`` indexes the known bands."""

    times: Times
    phased: bool
    band: NDArray[np.int16]
    mag: Array
    err: Array
    observer: NDArray[np.int32]


class Measurements:
    """One table: opened first, so that all tables' labels are known, and then sifted."""

    def __init__(
        self, table: OpenTable, options: ReadOptions, bands: BandNames, comparison: Comparison
    ) -> None:
        self._table, self._bands, self._comparison = table, bands, comparison
        self._source, self._survey, self._series = table.source, table.survey, table.series
        self.sheet, self.star = table.sheet, table.star
        self._reader = ValueReader(table, options)
        self._labels = [self._labels_of(series) for series in self._series]
        column = table.layout.one("observer")
        self.observers, self._observer = (
            ([""], np.zeros(len(self.sheet), np.int32))
            if column is None
            else self.sheet.labels(column)
        )
        self._named = tuple(self.observers)
        self.dropped: Counter[str] = Counter()
        self.notices = self._reader.notices
        self.notices += unused_notices(table, bands)
        if warning := self._survey.warning:
            answered = options.system and self._survey.system
            self.notices += [Notice(warning[0], f"{self.sheet.source}: {warning[1]}")] * (
                not answered
            )
        self.mapped: dict[str, str] = {}  # label → band, where --band-map placed points
        self.ambiguous: list[str] = []  # advice on each label that could be several bands
        self._renamed: set[str] = set()
        self._kept: Counter[str] = Counter()
        self._errorless = 0
        self._used: set[int | None] = set()

    @property
    def labels(self) -> set[str]:
        """The labels of all bands in the table."""
        return {
            part
            for series, (labels, _) in zip(self._series, self._labels, strict=True)
            for label in labels
            for part in (label.split("-") if series.kind == "colour" else [label])
        } - {""}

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
        sheet, column = self.sheet, band_column(self._table, self._bands)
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

    def runs(self, company: Collection[str]) -> list[Run]:
        """Sift every series. ``company`` holds the labels that help to resolve this table's."""
        meanings = self._meanings(company)
        names = {label: band or label for label, band in meanings.items()}
        by_band: dict[str, Values] = {}
        runs, colours = [], []
        for series, (labels, codes) in zip(self._series, self._labels, strict=True):
            if series.kind == "colour":
                colours.append(series)
                continue
            values = self._reader.read(series, [meanings.get(label) for label in labels])
            by_band[names.get(labels[0], "")] = values
            runs.append(self._sift(series, values, labels, codes, meanings))
        # R−I needs the R that V−R gives, so go round until no colour adds a band.
        while usable := [
            (series, known, wanted, sign)
            for series in colours
            for first, second in [series.label.split("-")]
            for known, wanted, sign in ((second, first, 1), (first, second, -1))
            if names[known] in by_band and names[wanted] not in by_band
        ]:
            series, known, wanted, sign = usable[0]
            base, colour = by_band[names[known]], self._reader.read(series, [])
            values = by_band[names[wanted]] = base.plus_colour(colour, sign)
            codes = np.zeros(len(self.sheet), np.int32)
            runs.append(self._sift(series, values, [wanted], codes, meanings))
        return [run for run in runs if len(run.mag)]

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
            if any(series.kind == "colour" for series in self._series):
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

    def _sift(
        self,
        series: Series,
        values: Values,
        labels: list[str],
        codes: NDArray[np.int32],
        meanings: dict[str, str | None],
    ) -> Run:
        """Keep the points that no reason speaks against, and count the others once each."""
        sheet, known = self.sheet, self._bands.known
        time = self._reader.checked(series.time, read_times(sheet, series.time)).values
        index = {band: number for number, band in enumerate(known)}
        band = np.array([index.get(meanings.get(label) or "", -1) for label in labels], np.int16)
        band = band[codes]

        keep = ~values.rejects["empty"]
        if not series.label:
            self.dropped["without a magnitude"] += int(np.count_nonzero(~keep))
        foreign = np.bincount(codes[keep & (band < 0)], minlength=len(labels))
        for number, code in enumerate(np.flatnonzero(foreign)):
            reason = _foreign_band(labels[code]) if number < 12 else "in other bands"
            self.dropped[reason] += int(foreign[code])
            if self._source.band is None and (advice := self._bands.advice(labels[code])):
                self.ambiguous.append(advice)
        keep &= band >= 0
        last = {"without a time": np.isnan(time), "without a magnitude": np.isnan(values.mag)}
        for reason, rows in (values.rejects | last).items():
            self.dropped[reason] += int(np.count_nonzero(keep & rows))
            keep &= ~rows
        mag, observer = values.mag.copy(), self._observer.copy()
        for code in np.flatnonzero(np.bincount(codes[keep])):
            label, rows = labels[code], keep & (codes == code)
            self._screen(series, values, (str(meanings[label]), label), rows, mag)
            if label in self._renamed:
                self.mapped[label] = str(meanings[label])
            elif system := infrared.system_of(label):  # Each system has its own zero point.
                observer[rows] += len(self.observers)
                self.observers = [*self.observers, *(f"{name} {system}" for name in self._named)]
        keep &= ~np.isnan(mag)

        if series.phased and keep.any() and np.abs(time[keep]).max() > 3:
            raise InputError(
                f"{sheet.source}, {sheet.title(series.time)}: phases should run from 0 to 1, and "
                f"these reach {np.abs(time[keep]).max():g}. Give them in cycles, or give times."
            )
        err = values.err[keep]
        invalid = (err <= 0) | (err >= LARGEST_COLOUR_OR_ERROR)
        err[invalid] = np.nan
        self._errorless += int(np.count_nonzero(invalid))
        counts = np.bincount(band[keep], minlength=len(known))
        self._kept.update({name: int(n) for name, n in zip(known, counts, strict=True) if n})
        if keep.any():
            self._used |= {series.time, series.band, series.value, series.err}
        title = f"{sheet.source} ({sheet.title(series.time)})"
        return Run(
            times=Times(time[keep], series.clock, title, self._table.place()),
            phased=series.phased,
            band=band[keep],
            mag=mag[keep],
            err=err,
            observer=observer[keep],
        )

    def _screen(
        self, series: Series, values: Values, names: tuple[str, str], rows: Mask, mag: Array
    ) -> None:
        """Calibrate one band's differences in ``mag``, and blank the points that cannot be used."""
        sheet = self.sheet
        own = mag[rows]
        own += self._comparison.offsets(sheet.source, *names, own, values.differential[rows])
        self.dropped["differential magnitudes"] += int(np.count_nonzero(np.isnan(own)))
        if series.err is not None and ((err := values.err[rows]) >= 1).any():
            limits = marked_as_limits(sheet, series.err, err) & ~np.isnan(own)
            own[limits] = np.nan
            if count := int(np.count_nonzero(limits)):
                self.dropped["fainter-than limits"] += count
                message = (
                    f"{sheet.source}: took {count} {names[0]} point(s) with errors such as "
                    f"{err[limits][0]:g} for limits. If they are measurements, empty those errors."
                )
                self.notices.append(Notice("limits-assumed", message))
        mag[rows] = own

    def losses(self) -> str:
        """List the points that were set aside, by reason."""
        return ", ".join(f"{count} {reason}" for reason, count in self.dropped.items() if count)

    def log(self) -> list[str]:
        """Say what was read, from which columns, and what was dropped."""
        sheet = self.sheet
        origin = f" ({self._survey.title})" if self._survey.title else ""
        kept = ", ".join(f"{self._kept[b]} {b}" for b in self._bands.known if b in self._kept)
        used = [name or str(n + 1) for n, name in enumerate(sheet.headings) if n in self._used]
        read = f"read {kept} points from columns {listing(used, 20)}" if kept else "read no points"
        lines = [read, *sheet.remarks]
        if self.losses():
            lines.append(f"set aside {self.losses()}")
        if self._errorless:
            lines.append(f"took {self._errorless} zero, negative or placeholder errors as missing")
        return [f"{sheet.source}{origin}: {line}." for line in lines]


def _foreign_band(label: str) -> str:
    if key(label) in ("vis", "visual") and label != "VIS":
        return "visual estimates"
    return f"in band {label[:20]}" if label else "without a band"
