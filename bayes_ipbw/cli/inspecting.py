"""``inspect``: show what would be read, without a fit."""

from collections.abc import Iterable
from typing import Any

from bayes_ipbw.cli import options
from bayes_ipbw.cli.options import Parser, number, switch
from bayes_ipbw.support.messages import InputError, Notice, idle, printable, tell


def add_options(parser: Parser) -> None:
    text = "light curves, such as star.csv or V=star_v.dat I=star_i.dat"
    parser.add_argument("files", nargs="+", metavar="FILE", help=text)
    parser.add_argument("--name", metavar="TEXT", help="picks a star from a table of many")
    parser.add_argument("--grid", metavar="NAME", help="atmospheres, if they bring their own bands")
    options.reading(parser)
    options.measurements(parser.add_argument_group("more data"))
    group = parser.add_argument_group("plot")
    group.add_argument("--plot", metavar="FILE", help="save the folded curves: .png, .pdf or .svg")
    number(group, "--period", "DAYS", "to fold on; searched for when left out")
    switch(group, "--overwrite", "replace an earlier plot")


def run(
    files: list[str],
    plot: str | None = None,
    period: float | None = None,
    overwrite: bool = False,
    **options: Any,
) -> int:
    """Print the columns of each table as it opens, so that a refusal comes after them."""
    from bayes_ipbw.io.bands import BandNames
    from bayes_ipbw.io.photometry import join, open_tables
    from bayes_ipbw.lightcurves import inspection
    from bayes_ipbw.lightcurves.period_search import find_period
    from bayes_ipbw.lightcurves.reading import load_source, read_options
    from bayes_ipbw.model.terms import KINDS
    from bayes_ipbw.support.arrays import number_within
    from bayes_ipbw.support.files import refuse_overwrite

    if period is not None:
        number_within(period, "d", "period", 0.001, 10_000)
    if plot:
        inspection.plot_format(plot)
        refuse_overwrite(plot, overwrite)
    further = {name: options.pop(name) for name in KINDS if name in options}
    chosen = read_options(**options)
    unfolded = idle(("--period", period and not plot, "it needs --plot"))
    if any(file.lower().endswith(".json") for file in files):
        if plot:
            raise InputError("Fourier series have no points to plot. Leave --plot out.")
        source = load_source(files, chosen)
        _show([*source.log, *inspection.describe_series(source.data)])
        return _further(further, source.name, None, [*source.notices, *unfolded])
    bands, tables = BandNames(chosen), []
    for table in open_tables(files, chosen, bands):
        _show([*inspection.describe_table(table), ""])
        tables.append(table)
    points = join(tables, chosen, bands)
    named = [f"The star is called {points.name}."] * bool(points.name)
    _show([*points.log, *named, "", *inspection.describe_points(points)])
    notices = [*points.notices, *unfolded]
    if plot:
        if period is None and not points.phased:
            solution = find_period(points)
            period, notices = solution.ephemeris.period, [*notices, *solution.notices]
            _show([f"Period {period:.8f} d (searched)."])
        inspection.save_folded(points, period, plot)
        _show([f"The plot is in {plot}"])
    return _further(further, points.name, points, notices)


def _further(files: dict[str, str], name: str | None, like: Any, notices: list[Notice]) -> int:
    """Show what is read of any further kinds of measurement, and then all the warnings."""
    from bayes_ipbw.model.terms import KINDS

    for kind, file in files.items():
        found = KINDS[kind].read(file, name, like)
        _show(["", *found.log])
        notices += found.notices
    tell(notices)
    return 0


def _show(lines: Iterable[str]) -> None:
    print(*map(printable, lines), sep="\n", flush=True)
