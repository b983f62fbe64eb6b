"""One table, opened: its survey, the roles of its columns, and one star's rows."""

import re
from dataclasses import replace

import numpy as np

from bayes_ipbw.io.photometry.bands import BandNames
from bayes_ipbw.io.photometry.columns.layout import Layout, header_recogniser
from bayes_ipbw.io.photometry.columns.surveys import find_all, identify
from bayes_ipbw.io.photometry.options import ReadOptions
from bayes_ipbw.io.photometry.sources import Source
from bayes_ipbw.io.photometry.times import Place
from bayes_ipbw.io.tables.cells import listing, split_unit
from bayes_ipbw.io.tables.formats import load_sheet
from bayes_ipbw.io.tables.sheet import Sheet
from bayes_ipbw.support.messages import InputError

_SAME_STAR = 3 / 3600  # degrees
_ZTF_RUNNING_DIGITS = 8  # what follows the field, filter and quadrant in an object's number


class OpenTable:
    """A table whose columns have their roles, and whose values are yet to be sifted."""

    def __init__(self, source: Source, options: ReadOptions, bands: BandNames) -> None:
        self.source = source
        sheet = load_sheet(source.content, header_recogniser(bands, options.columns))
        self.survey, sheet = identify(sheet, bands)
        sheet = _with_units(sheet, options)
        self.layout = Layout(sheet, self.survey, options.columns, bands)
        if self.survey.refusal and not self.layout.chosen & {"mag", "flux"}:
            raise InputError(f"{sheet.source}: {self.survey.refusal}")
        sheet.refuse_faults()
        self.series = self.layout.series()
        self.sheet, self.star = sheet.of_star(self.layout.one("name"), options.name)
        self._place = find_all(sheet, self.survey.place)
        for column in find_all(sheet, self.survey.objects)[:1]:
            self.sheet = self._one_object(column, options.name)

    def place(self) -> Place | None:
        """Return the star's place, if its survey gives one."""
        if len(self._place) != 2:
            return None
        ra, dec = (self.sheet.numbers(column).values for column in self._place)
        rows = np.flatnonzero(np.isfinite(ra) & (np.abs(dec) <= 90))
        return (float(ra[rows[0]]), float(dec[rows[0]])) if len(rows) else None

    def _one_object(self, column: int, name: str | None) -> Sheet:
        """ZTF numbers a star anew in each field and filter, so only its place identifies it."""
        sheet = self.sheet
        numbers, codes = sheet.labels(column)
        wanted = numbers.index(name) if name in numbers else None
        if len(self._place) == 2:
            ra, dec = (sheet.numbers(column).values for column in self._place)
            east = ((ra - ra[0] + 180) % 360 - 180) * np.cos(np.radians(dec))
            centres = np.array([np.bincount(codes, x) / np.bincount(codes) for x in (east, dec)])
            apart = np.abs(centres - centres[:, [wanted or 0]]).max(axis=0) > _SAME_STAR
        else:
            images = [
                n[:-_ZTF_RUNNING_DIGITS] if re.fullmatch(r"\d{15,}", n) else n for n in numbers
            ]
            apart = (np.arange(len(numbers)) != (wanted or 0)) & (len(set(images)) < len(images))
        if apart.any() and wanted is None:
            raise InputError(
                f"{sheet.source} holds the ZTF objects of several stars ({listing(numbers, 6)}). "
                "Pick one with --name, or download it again with a radius under 3 arcseconds."
            )
        return sheet.take(~apart[codes]) if apart.any() else sheet

    def uses(self) -> dict[int, str]:
        """Say what each column that is read is used for."""
        survey = self.survey
        uses = dict.fromkeys(self._place, "place")
        uses |= dict.fromkeys(find_all(self.sheet, survey.objects), "object")
        for rule in filter(None, (*survey.rejects, survey.differential_rows)):
            uses |= dict.fromkeys(find_all(self.sheet, rule.column), "flag")
        columns = [self.layout.one("name"), self.layout.one("observer")]
        for series in self.series:
            columns += series.columns()
        for column in columns:
            if column is not None:
                role = self.layout.roles[column]
                uses[column] = f"{role.kind} {role.label}".strip()
        return uses


def _with_units(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Give columns the units that the user wrote after them, as in ``err=sigma[mmag]``."""
    units = list(sheet.units)
    for name, unit in map(split_unit, options.columns.values()):
        if unit and (column := sheet.named(name)) is not None:
            units[column] = unit
    return replace(sheet, units=units)
