"""Intensity-mean magnitudes: ``band,mean_mag,err``, and ``name`` for many stars."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ipbw.io.photometry import ReadOptions
from bayes_ipbw.io.photometry.bands import BandNames
from bayes_ipbw.io.tables.cells import key, listing, split_unit, star_key
from bayes_ipbw.io.tables.formats import load_sheet
from bayes_ipbw.io.tables.sheet import STAR_COLUMNS
from bayes_ipbw.support.messages import InputError, Notice

_COLUMNS = {
    "band": ("band", "filter", "passband"),
    "mean_mag": ("mean_mag", "mean", "mag", "magnitude"),
    "err": ("err", "mean_mag_err", "mag_err", "error", "e_mag", "sigma", "uncertainty"),
}
_KNOWN = {key(name) for names in _COLUMNS.values() for name in names}

Means = dict[str, tuple[float, float]]
"""Each band's magnitude and its error, which is NaN if none is stated."""


@dataclass(frozen=True)
class MeanTable:
    """The means of each star, by its name's key; that is empty if the table names no star."""

    source: str
    stars: dict[str, Means]
    notices: tuple[Notice, ...]

    def of(self, name: str, alone: bool) -> Means:
        """Return a star's means. Only one that is fitted ``alone`` must have some."""
        if "" in self.stars and not alone:
            raise InputError(f"{self.source} needs a name column that says whose its means are.")
        found = self.stars.get(star_key(name), self.stars.get("", {}))
        if alone and not found:
            raise InputError(
                f"{self.source} has no means of {name}. Give --name as the table has it; it has "
                f"{listing(self.stars)}."
            )
        return found


def read_means(source: Any, options: ReadOptions) -> MeanTable:
    """Read a file or an astropy table. Bands are spelled and mapped as in the light curves."""
    sheet = load_sheet(source, lambda row: sum(key(split_unit(cell)[0]) in _KNOWN for cell in row))
    sheet.refuse_faults()
    columns = {role: sheet.find(names) for role, names in _COLUMNS.items()}
    if columns["band"] is None or columns["mean_mag"] is None:
        raise InputError(
            f"{sheet.source} needs the columns band, mean_mag and err: {sheet.titles()}."
        )

    def texts(column: int | None) -> list[str]:
        labels, codes = (
            ([""], np.zeros(len(sheet), int)) if column is None else sheet.labels(column)
        )
        return [labels[code] for code in codes]

    def numbers(column: int | None) -> list[float]:
        if column is None:
            return [np.nan] * len(sheet)
        values, unreadable = sheet.numbers(column)
        if unreadable.any():
            complaint = sheet.complaint(int(np.argmax(unreadable)), column)
            raise InputError(f"{complaint}. Correct it, or empty the cell.")
        return values.tolist()

    names, labels, bands = (
        texts(sheet.find(STAR_COLUMNS)),
        texts(columns["band"]),
        BandNames(options),
    )
    stars: dict[str, Means] = {}
    company = set(labels)
    rows = zip(names, labels, numbers(columns["mean_mag"]), numbers(columns["err"]), strict=True)
    for row, (name, label, mag, err) in enumerate(rows):
        if np.isnan(mag):
            continue
        band, own = (
            bands.require(label, company, sheet.place(row)),
            stars.setdefault(star_key(name), {}),
        )
        if band in own:
            raise InputError(f"{sheet.place(row)}: the mean in {band} is given twice. Keep one.")
        if not -5 < mag < 35 or err < 0 or err > 2:
            raise InputError(
                f"{sheet.place(row)}: {mag:g} ± {err:g} is no magnitude. Delete the row."
            )
        own[band] = mag, err
    used = {band for own in stars.values() for band in own}
    return MeanTable(sheet.source, stars, tuple(bands.notices(used)))
