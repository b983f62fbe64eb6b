"""How a light curve's values become magnitudes: fluxes, colours, limits and differences."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ipbw.io.bands import spelled
from bayes_ipbw.io.columns import Series
from bayes_ipbw.io.sheet import Sheet
from bayes_ipbw.io.sources import CurveTable
from bayes_ipbw.io.text import JANSKYS, listing
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.support.arrays import Array, Mask, as_float
from bayes_ipbw.support.messages import InputError, Notice, warn

LARGEST_COLOUR_OR_ERROR = 9.0
_MAG_PER_LN_FLUX = 2.5 / np.log(10)
_AB_MAGNITUDE_OF_1_JY = 8.9
# Values beyond these, such as 99.999 and ASAS's 29.999, stand for "not measured".
_MAGNITUDES = (-9.0, 29.99)
_MOST_NEGATIVE = 0.05  # of the fluxes, by over three times their errors
_ERROR_OF_A_LIMIT = 90.0
_PLACEHOLDERS = (9, 9.9, 9.99, 9.999, 9.9999)
_FEWEST_TO_JUDGE = 8
_FIX = "Give the comparison star's magnitude in each band, as in --comparison {}=10.25."
# mag. Few stars are brighter than the first; none is the second fainter than its comparison.
_BRIGHTEST_STAR, _LARGEST_DIFFERENCE = 3.0, 6.0


class Values(NamedTuple):
    """Magnitudes and errors, the reasons to set some aside, and which lack a comparison star's."""

    mag: Array
    err: Array
    rejects: dict[str, Mask]
    differential: Mask

    @property
    def lacking(self) -> Mask:
        return np.any([np.isnan(self.mag), *self.rejects.values()], axis=0)

    def only(self, rows: Mask) -> "Values":
        return self._replace(rejects=self.rejects | {"empty": ~rows})

    def filled_from(self, other: "Values") -> "Values":
        """Return these values, with the other's wherever that has some."""
        own = other.lacking
        rejects = {why: rows & own for why, rows in self.rejects.items()}
        mag, err = np.where(own, self.mag, other.mag), np.where(own, self.err, other.err)
        return Values(mag, err, rejects, self.differential)

    def plus_colour(self, colour: "Values", sign: int) -> "Values":
        """Return another band from this one and their colour, with the errors in quadrature."""
        usable = [
            np.where((err > 0) & (err < LARGEST_COLOUR_OR_ERROR), err, np.nan)
            for err in (self.err, colour.err)
        ]
        rejects = {why: rows | colour.rejects.get(why, False) for why, rows in self.rejects.items()}
        return Values(self.mag + sign * colour.mag, np.hypot(*usable), rejects, self.differential)


class MagnitudeReader:
    """Reads the series of magnitudes of one table."""

    def __init__(self, table: CurveTable, flux_zero_point: float | None) -> None:
        self._table, self._sheet, self._given_zero_point = table, table.sheet, flux_zero_point

    def read(self, series: Series, bands: Sequence[str | None]) -> Values:
        """Return a series' values; ``bands`` are those that its rows have."""
        sheet = self._sheet
        cells, read = sheet.columns[series.value], sheet.numbers(series.value)
        limit = np.zeros(len(sheet), dtype=bool)
        limit[read.unreadable] = [str(cell)[:1] in "<>" for cell in cells[read.unreadable]]
        mag, unreadable = self._table.checked(series.value, read, excused=limit)
        err = self._errors(series)
        rejects = {
            "empty": np.isnan(mag) & ~read.unreadable,
            "fainter-than limits": limit | self._table.marked(series.limits),
            "with an unreadable value": unreadable,
        }
        if series.kind == "flux":
            self._refuse_differences(series, mag)
            rejects["with a flux that is not positive"] = mag <= 0
            mag = self._zero_point(series, bands) + _magnitudes(mag)
        elif series.reference is not None and series.sign is not None:
            sign = np.where(sheet.holds(series.sign, "t", "true", "1", "1.0"), 1, -1)
            change, reference = 10 ** (-0.4 * np.abs(mag)), self._table.numbers(series.reference)
            flux = np.where(reference > 0, 10 ** (-0.4 * np.abs(reference)), np.nan) + sign * change
            mag, err = _magnitudes(flux), err * change / np.where(flux > 0, flux, np.nan)
        if series.kind == "colour":
            rejects["placeholders"] = np.abs(mag) >= LARGEST_COLOUR_OR_ERROR
        else:
            rejects["placeholders"] = (mag <= _MAGNITUDES[0]) | (mag >= _MAGNITUDES[1])
            if np.count_nonzero(np.abs(mag) < 3) == np.count_nonzero(mag == 0):
                rejects["placeholders"] |= mag == 0
        rejects = self._table.rejected(series.flags, rejects)
        rule = self._table.survey.differential_rows
        differential = rule.rows(sheet) if rule else np.full(len(sheet), series.differential)
        return Values(mag, err, rejects, differential)

    def _errors(self, series: Series) -> Array:
        if series.err is not None:
            return self._table.numbers(series.err)
        if series.flux is None or series.flux_err is None:
            return np.full(len(self._sheet), np.nan)
        flux = self._table.numbers(series.flux)
        return _MAG_PER_LN_FLUX * self._flux_errors(series) / np.where(flux > 0, flux, np.nan)

    def _flux_errors(self, series: Series) -> Array:
        """Return the errors in the fluxes' own unit."""
        if series.flux is None or series.flux_err is None:
            return np.full(len(self._sheet), np.nan)
        own, wanted = (JANSKYS.get(self._sheet.unit(c)) for c in (series.flux_err, series.flux))
        return self._table.numbers(series.flux_err) * (own / wanted if own and wanted else 1)

    def _refuse_differences(self, series: Series, flux: Array) -> None:
        """A star's flux is negative only within its error."""
        if not (flux < 0).any():
            return
        measured = np.isfinite(flux) & ~np.isin(flux, (-99, -99.99, -999, -9999))
        negative = np.count_nonzero(
            measured & (flux < -3 * np.nan_to_num(self._flux_errors(series)))
        )
        share = _MOST_NEGATIVE if series.has_errors else 4 * _MOST_NEGATIVE
        if negative > max(share * np.count_nonzero(measured), 2):
            raise InputError(
                f"{self._sheet.source}, {self._sheet.title(series.value)}: {negative} fluxes are "
                "well below zero, so these are of difference images, not of the star. Add the "
                "reference flux, or choose the total flux with --columns flux=NAME."
            )

    def _zero_point(self, series: Series, bands: Sequence[str | None]) -> float | Array:
        if self._given_zero_point is not None and not series.differential:
            return as_float(self._given_zero_point, "mag", "--flux-zero-point")
        if series.zero_point is not None:
            return self._table.numbers(series.zero_point)
        if series.differential:
            return 0.0
        on_ab = all(band in PASSBANDS and PASSBANDS[band].system == "AB" for band in bands if band)
        if series.janskys and on_ab:
            return _AB_MAGNITUDE_OF_1_JY - 2.5 * np.log10(series.janskys)
        raise InputError(
            f"{self._sheet.source}, {self._sheet.title(series.value)}: these are fluxes, and their "
            "zero point is not known. Give --flux-zero-point, the magnitude of a flux of 1"
            + (", or their unit, as in --columns flux=NAME[nJy]." if on_ab else ".")
        )


def _magnitudes(flux: Array) -> Array:
    return -2.5 * np.log10(np.where(flux > 0, flux, np.nan))


def marked_as_limits(sheet: Sheet, column: int, err: Array) -> Mask:
    """Mark the points of one band whose error, such as 99.99, makes them limits.

    Refuse errors that are too large throughout to be in magnitudes.
    """
    limits = err >= _ERROR_OF_A_LIMIT
    real = err[(err > 0) & ~limits]
    real = real[~np.isin(real.round(4), _PLACEHOLDERS)]
    if len(real) >= _FEWEST_TO_JUDGE and np.mean(real >= 1) > 0.75:
        raise InputError(
            f"{sheet.source}, {sheet.title(column)}: errors of about {np.median(real):g} cannot be "
            f'in mag. If they are in mmag, give --columns "err={sheet.reference(column)}[mmag]" or '
            "write (mmag) after the heading; if they are not errors, give --columns err=none."
        )
    return limits & (len(real) > 0)  # A column of nothing else says only that errors are unknown.


class Comparison:
    """The comparison star's magnitudes, and which of them were needed."""

    def __init__(self, magnitudes: Mapping[str, float]) -> None:
        self._magnitudes = magnitudes
        self._used: set[str] = set()
        self.log: list[str] = []
        self._near_zero: list[str] = []

    def offsets(
        self, source: str, band: str, label: str, mag: Array, stated: Mask
    ) -> Array | float:
        """Return what to add to one band's points; NaN for differences that must be set aside.

        ``stated`` marks the points that the table says are differential.
        """
        size = abs(float(np.median(mag[:: len(mag) // 1000 + 1])))
        names = (n for n in self._magnitudes if n in (band, label) or spelled(n) == band)
        name = next(names, None)
        if name is not None and (stated.any() or size < _LARGEST_DIFFERENCE):
            self._used.add(name)
            value = self._magnitudes[name]
            self.log.append(f"{source}: added the comparison star's {value:g} mag to {band}.")
            return np.where(stated, value, 0.0) if stated.any() else value
        if stated.all():
            raise InputError(f"{source} has differential magnitudes in {band}. {_FIX.format(band)}")
        if size < _BRIGHTEST_STAR and not stated.any():
            self._near_zero.append(band)
        return np.where(stated, np.nan, 0.0) if stated.any() else 0.0

    def notices(self, used: Collection[str]) -> list[Notice]:
        """Warn of the bands that look differential, although no table says so."""
        if not (bands := [band for band in dict.fromkeys(self._near_zero) if band in used]):
            return []
        message = (
            f"The magnitudes in {listing(bands)} are so near zero that they may be differential, "
            f"and then the distance is wrong. {_FIX.format(bands[0])}"
        )
        return [warn("differential-magnitudes", message)]

    def require_used(self) -> None:
        """Refuse a magnitude that was added to nothing."""
        if unused := [name for name in self._magnitudes if name not in self._used]:
            raise InputError(
                f"--comparison gives {unused[0]}, but no differential magnitudes are in that band. "
                "Leave it out, or correct the band."
            )
