"""Values that are not what their column says: limits, millimagnitudes and differences."""

from collections.abc import Collection, Mapping

import numpy as np

from bayes_ipbw.io.photometry.spellings import spelled
from bayes_ipbw.io.tables.cells import listing
from bayes_ipbw.io.tables.sheet import Sheet
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError, Notice

_ERROR_OF_A_LIMIT = 90.0
_PLACEHOLDERS = (9, 9.9, 9.99, 9.999, 9.9999)
_FEWEST_TO_JUDGE = 8
_FIX = "Give the comparison star's magnitude in each band, as in --comparison {}=10.25."
# mag. Few stars are brighter than the first; none is the second fainter than its comparison.
_BRIGHTEST_STAR, _LARGEST_DIFFERENCE = 3.0, 6.0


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
        self._doubted: list[str] = []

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
            self._doubted.append(band)
        return np.where(stated, np.nan, 0.0) if stated.any() else 0.0

    def notices(self, used: Collection[str]) -> list[Notice]:
        """Warn of the bands that look differential, although no table says so."""
        if not (bands := [band for band in dict.fromkeys(self._doubted) if band in used]):
            return []
        message = (
            f"The magnitudes in {listing(bands)} are so near zero that they may be differential, "
            f"and then the distance is wrong. {_FIX.format(bands[0])}"
        )
        return [Notice("differential-magnitudes", message)]

    def require_used(self) -> None:
        """Refuse a magnitude that was added to nothing."""
        if unused := [name for name in self._magnitudes if name not in self._used]:
            raise InputError(
                f"--comparison gives {unused[0]}, but no differential magnitudes are in that band. "
                "Leave it out, or correct the band."
            )
