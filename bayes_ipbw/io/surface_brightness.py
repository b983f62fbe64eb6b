"""A relation of surface brightness to colour: a published one by name, or a table of one row."""

from pathlib import Path
from typing import Any

from bayes_ipbw.io.bands import BandNames
from bayes_ipbw.io.formats import load_sheet
from bayes_ipbw.io.options import ReadOptions
from bayes_ipbw.io.sheet import is_table
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.physics.surface_brightness import PUBLISHED, SurfaceBrightness
from bayes_ipbw.support.messages import InputError

_COLUMNS = ("band1", "band2", "zero_point", "slope")


def read_surface_brightness(source: Any) -> SurfaceBrightness:
    if not is_table(source):
        if str(source).lower() in PUBLISHED:
            return PUBLISHED[str(source).lower()]
        if not Path(source).is_file():
            raise InputError(
                f"--surface-brightness {source} is no file, nor one of {', '.join(PUBLISHED)}."
            )
    sheet = load_sheet(source, lambda row: sum(cell.lower() in _COLUMNS for cell in row))
    sheet.refuse_faults()
    columns = [at for name in _COLUMNS if (at := sheet.named(name)) is not None]
    if len(columns) < len(_COLUMNS) or len(sheet) != 1:
        raise InputError(f"{sheet.source} needs the columns {', '.join(_COLUMNS)}, and one row.")
    labels = [{"K": "Ks"}.get(cell.upper(), cell) for at in columns[:2] for cell in sheet.texts(at)]
    names = BandNames(ReadOptions())
    first, second = (names.require(label, labels, sheet.place(0)) for label in labels)
    zero_point, slope = (float(sheet.numbers(at).values[0]) for at in columns[2:])
    redward = PASSBANDS[second].wavelength - PASSBANDS[first].wavelength
    if not (3 < zero_point < 5 and abs(slope) < 2 and slope * redward < 0):
        raise InputError(
            f"{sheet.place(0)}: this is no relation F = zero_point + slope (band1 - band2), where "
            "F = 4.2207 - 0.1 m - 0.5 log θ is near 3.9, and is lower in a redder star."
        )
    return SurfaceBrightness(Path(sheet.source).name, (first, second), zero_point, slope)
