"""What would be read from a star's files, in words and as a plot, without a fit."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bayes_ipbw.io.headings import Clock
from bayes_ipbw.io.points import Photometry
from bayes_ipbw.io.sources import CurveTable
from bayes_ipbw.io.text import listing
from bayes_ipbw.support.files import PathLike, atomic_path
from bayes_ipbw.support.messages import InputError

_PLOT_FORMATS = ("png", "pdf", "svg")
_MOST_PLOTTED = 20_000  # points of a band


def describe_table(table: CurveTable) -> Iterator[str]:
    """Yield lines on a table's origin, the role of each column, and its times."""
    sheet, uses = table.sheet, table.uses()
    origin = f" ({table.survey.title})" if table.survey.title else ""
    yield f"{sheet.source}{origin}: {len(sheet)} rows" + (f" of {table.star}" if table.star else "")
    width = max(len(sheet.headings[column]) for column in uses)
    for column, use in sorted(uses.items()):
        unit = f" [{sheet.unit(column)}]" if sheet.unit(column) else ""
        yield f"  {column + 1:>3}  {sheet.headings[column]:<{width}}  {use}{unit}"
    unused = [name or str(n + 1) for n, name in enumerate(sheet.headings) if n not in uses]
    if unused:
        yield f"  not used: {listing(unused, 60)}"
    clocks = ("phases" if one.phased else _describe_clock(one.clock) for one in table.series)
    yield f"  times, by the table: {'; '.join(dict.fromkeys(clocks))}"


def _describe_clock(clock: Clock) -> str:
    """Say how times count, and whether they allow for the light time."""
    counting = {"jd": "Julian dates", "mjd": "modified Julian dates", "": "days or dates"}
    light = {True: "heliocentric", False: "as at the telescope", None: "taken as they are"}
    origin = f" − {clock.origin:.1f}".removesuffix(".0") if clock.origin else ""
    return f"{counting[clock.counting]}{origin}, {light[clock.heliocentric]}"


def describe_points(points: Photometry) -> Iterator[str]:
    """Yield a table of the bands."""
    first, last = ("first phase", "last phase") if points.phased else ("first time", "last time")
    yield (
        f"{'band':<13}{'points':>7}{'observers':>10}{'brightest':>10}{'faintest':>9}"
        f"{'error':>7}{first:>15}{last:>15}"
    )
    for band in points.bands:
        own = points.select(points.in_band(band))
        errors = own.err[np.isfinite(own.err)]
        error = f"{np.median(errors):.3f}" if len(errors) else "none"
        yield (
            f"{band:<13}{len(own):>7}{len(np.unique(own.observer)):>10}{own.mag.min():>10.3f}"
            f"{own.mag.max():>9.3f}{error:>7}{own.time.min():>15.4f}{own.time.max():>15.4f}"
        )


def describe_series(curves: Any) -> Iterator[str]:
    for band, curve in curves.items():
        mean, amplitude = curve.coefficients[0], curve.amplitude
        yield f"{band}: order {curve.order}, mean {mean:.3f} mag, amplitude {amplitude:.3f} mag."


def plot_format(path: PathLike) -> str:
    """Return the format that a plot's name asks for."""
    suffix = Path(path).suffix[1:].lower()
    if suffix not in _PLOT_FORMATS:
        raise InputError(f"The plot's name must end in one of {listing(_PLOT_FORMATS)}: {path}.")
    return suffix


def save_folded(points: Photometry, period: float | None, path: PathLike) -> None:
    """Plot each band over two cycles, with a colour for each observer."""
    from matplotlib.figure import Figure

    cycles = points.time
    if period and not points.phased:
        cycles = (points.time - points.time.min()) / period
    figure = Figure(figsize=(7, 0.8 + 1.7 * len(points.bands)), layout="constrained")
    panels = figure.subplots(len(points.bands), sharex=True, squeeze=False)[:, 0]
    for axes, band in zip(panels, points.bands, strict=True):
        rows = np.flatnonzero(points.in_band(band))
        rows = rows[:: len(rows) // _MOST_PLOTTED + 1]
        for turn in (0, 1):
            style = {"c": points.observer[rows] % 10, "cmap": "tab10", "vmin": 0, "vmax": 9}
            axes.scatter(cycles[rows] % 1 + turn, points.mag[rows], s=6, linewidths=0, **style)
        axes.set(ylabel=f"{band} (mag)", xlim=(0, 2))
        axes.invert_yaxis()
    panels[-1].set_xlabel("phase" if points.phased else f"phase, for a period of {period:.7g} d")
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=plot_format(path), dpi=130)
