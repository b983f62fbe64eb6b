"""Join the tables of one star into its photometry."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.photometry.bands import BandNames
from bayes_ipbw.io.photometry.measurements import Measurements, Run
from bayes_ipbw.io.photometry.opening import OpenTable
from bayes_ipbw.io.photometry.options import ReadOptions
from bayes_ipbw.io.photometry.points import Photometry
from bayes_ipbw.io.photometry.screening import Comparison
from bayes_ipbw.io.photometry.sources import list_sources
from bayes_ipbw.io.photometry.times import TimeScale, Timing
from bayes_ipbw.io.tables.cells import listing, star_key
from bayes_ipbw.io.tables.sheet import check_rows
from bayes_ipbw.support.messages import InputError, Notice

_DEFAULTS = ReadOptions()
_FEWEST_CONSTANT = 8  # points


def read_photometry(sources: Any, options: ReadOptions = _DEFAULTS) -> Photometry:
    """Read the light curves of one star.

    ``sources`` is a file, archive or folder, a string such as ``"V=star_v.dat"``, a table, a
    mapping from band to file or table, or a list of these. Whatever cannot be read safely
    raises `InputError`; the result's ``log`` says what was read and what was set aside.
    """
    bands = BandNames(options)
    return join(open_tables(sources, options, bands), options, bands)


def open_tables(sources: Any, options: ReadOptions, bands: BandNames) -> Iterator[OpenTable]:
    """Open each of a star's tables in turn."""
    rows = 0
    for source in list_sources(sources, bands, options.name):
        table = OpenTable(source, options, bands)
        check_rows(rows := rows + len(table.sheet), "The input")
        yield table


def join(opened: Iterable[OpenTable], options: ReadOptions, bands: BandNames) -> Photometry:
    """Sift the tables, and put their points on one time scale."""
    timing, comparison = Timing.of(options), Comparison(options.comparison)
    scale = TimeScale(timing)
    tables = [Measurements(table, options, bands, comparison) for table in opened]

    # Files of one band each explain one another: star_v.dat makes star_i.dat Cousins I.
    singles = {label for table in tables if len(table.labels) == 1 for label in table.labels}
    by_table = [table.runs(table.labels if len(table.labels) > 1 else singles) for table in tables]
    runs = [run for table_runs in by_table for run in table_runs]
    present = sorted(_bands(runs, bands), key=bands.known.index)
    ambiguous = list(dict.fromkeys(advice for table in tables for advice in table.ambiguous))
    if ambiguous and len(present) < 2:
        raise InputError(f"Fewer than two bands can be told. {' '.join(ambiguous)}")
    if not present:
        losses = "; ".join(f"{t.sheet.source} has {t.losses() or 'no values'}" for t in tables)
        raise InputError(
            f"There are no usable points: {losses}. If a band has another name, give "
            "--band-map LABEL=BAND; if a column was misread, give --columns."
        )
    comparison.require_used()
    phased = _all_phased(runs)
    _refuse_single_precision(runs)
    times = [run.times.values for run in runs] if phased else scale.align([r.times for r in runs])
    chosen = bands.choose(options.bands, present) if options.bands else set(present)
    stars = {star_key(table.star): table.star for table in tables if table.star}

    everything = Photometry(
        time=np.concatenate(times),
        band=np.concatenate([run.band for run in runs]),
        mag=np.concatenate([run.mag for run in runs]),
        err=np.concatenate([run.err for run in runs]),
        observer=_observers(tables, by_table, bands),
        bands=bands.known,
        phased=phased,
        name=options.name or next(iter(stars.values()), None),
        labels=_labels(tables),
        timing=timing.with_series([run.times for run in runs]),
    )
    points = everything.select(np.isin(everything.band, [bands.known.index(b) for b in chosen]))
    _refuse_constant(points)
    log = [line for table in tables for line in table.log()]
    log += dict.fromkeys(comparison.log + scale.log)
    if unused := [band for band in present if band not in chosen]:
        log.append(f"Left out {len(everything) - len(points)} points in {listing(unused)}.")
    notices = [n for table in tables for n in table.notices] + scale.notices + bands.notices(chosen)
    notices += comparison.notices(chosen)
    if not options.bands:
        notices += [Notice("band-ambiguous", f"Set aside a band: {text}") for text in ambiguous]
    if len(stars) > 1:
        message = f"The files name different stars ({listing(stars.values())}); taken as one."
        notices.append(Notice("different-stars", message))
    return replace(
        points,
        observer=np.unique(points.observer, return_inverse=True)[1].astype(np.int32),
        log=tuple(log),
        notices=tuple(dict.fromkeys(notices)),
    )


def _refuse_constant(points: Photometry) -> None:
    for band in points.bands:
        mag = points.mag[points.in_band(band)]
        if len(mag) >= _FEWEST_CONSTANT and np.ptp(mag) < 1e-6:
            raise InputError(
                f"The light curve is constant: all {len(mag)} points in {band} are {mag[0]:g} mag. "
                "Choose the star's own magnitudes with --columns, or other bands with --bands."
            )


def _refuse_single_precision(runs: Sequence[Run]) -> None:
    for run in runs:
        if run.times.have_single_precision():
            raise InputError(
                f"The times in {run.times.title} are rounded to a quarter of a day or more, too "
                "coarse to phase a pulsation. Single precision does that to Julian dates; export "
                "them again in double precision, with five decimals."
            )


def _bands(runs: Sequence[Run], bands: BandNames) -> set[str]:
    return {bands.known[index] for run in runs for index in np.flatnonzero(np.bincount(run.band))}


def _labels(tables: Sequence[Measurements]) -> dict[str, str]:
    """Return the user's labels of each band that --band-map gave points to."""
    labels: dict[str, set[str]] = {}
    for table in tables:
        for label, band in table.mapped.items():
            if label != band:
                labels.setdefault(band, set()).add(label)
    return {band: ", ".join(sorted(names)) for band, names in labels.items()}


def _all_phased(runs: Sequence[Run]) -> bool:
    titles = {run.phased: run.times.title for run in runs}
    if len(titles) > 1:
        raise InputError(
            f"{titles[True]} has phases, and {titles[False]} has times. "
            "Give times for all bands, or phases for all."
        )
    return runs[0].phased


def _observers(
    tables: Sequence[Measurements], by_table: Sequence[Sequence[Run]], bands: BandNames
) -> NDArray[np.int32]:
    """Number the observers. Tables share theirs, unless they cover the same band."""
    groups: list[set[str]] = []
    numbers: dict[tuple[int, str], int] = {}
    observers = []
    for table, runs in zip(tables, by_table, strict=True):
        covered = _bands(runs, bands)
        group = next((n for n, taken in enumerate(groups) if not taken & covered), len(groups))
        if group == len(groups):
            groups.append(set())
        groups[group] |= covered
        own = [
            numbers.setdefault((group, name.casefold()), len(numbers)) for name in table.observers
        ]
        observers += [np.array(own, dtype=np.int32)[run.observer] for run in runs]
    return np.concatenate(observers)
