"""``batch``: many stars into one folder, which an interrupted run resumes."""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_ipbw.io.starlist import StarEntry
from bayes_ipbw.outcomes import OUTPUTS, SUMMARY, Outcome, check_folder
from bayes_ipbw.report.render import check_format
from bayes_ipbw.support import files
from bayes_ipbw.support.messages import InputError, printable
from bayes_ipbw.survey import catalogue, history
from bayes_ipbw.survey.folders import Folders
from bayes_ipbw.survey.jobs import Plan, Roll
from bayes_ipbw.survey.listed import Choices, listed_stars
from bayes_ipbw.survey.long_table import LongTable
from bayes_ipbw.survey.shards import Shards
from bayes_ipbw.survey.workers import check_jobs, progress_bar


def batch(
    stars: Any,
    out: files.PathLike,
    *,
    photometry: Any = None,
    catalogue_only: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    use_parallax: bool = False,
    reports: bool = False,
    figure_format: str = "png",
    formats: Any = (),
    overwrite: bool = False,
    progress: bool = False,
    **options: Any,
) -> Outcome:
    """Fit every star of a list into the folder ``out``. The same call resumes it.

    Parameters
    ----------
    stars
        A file or an astropy table.
    photometry
        All light curves in one long table, or in a folder of Parquet files, in place of a file
        for each star.
    catalogue_only
        Skip A-D, the second posterior and the stars' folders, and sample by importance where that
        is safe.
    jobs, scheduler
        Local processes, all cores by default; or the address of a Dask scheduler.
    use_parallax
        Use the list's parallaxes or distances as data.
    reports, figure_format
        Make each star's report too, with its figures as "png", "pdf" or "svg".
    formats
        Copies of ``catalogue.ecsv`` to write: any of "csv", "fits" and "votable".
    overwrite
        Allow a folder that holds some other result, and do not set an earlier batch aside.
        Finished stars are still not refitted.
    **options
        Those of :func:`read_star`, which fill empty cells, and of :func:`fit`.
    """
    folder, choices = Path(out), Choices.of(options)
    check_format(figure_format)
    check_jobs(jobs, scheduler)
    copies = catalogue.checked_formats(formats)
    if choices.settings.parallax is not None or choices.settings.cycle_data:
        raise InputError(
            "A parallax, velocities, diameters or temperatures belong to one star. "
            "Use --use-parallax, the list's rv_file, or `fit`."
        )
    if catalogue_only and reports:
        raise InputError("--reports needs the stars' folders. Leave it or --catalogue-only out.")
    entries = listed_stars(stars)
    if not os.path.exists(folder / history.STATE):  # noqa: PTH110
        check_folder(folder, overwrite)

    with files.claim(folder), _long_table(photometry, entries, choices, folder) as table:
        if not (folder / history.STATE).exists():
            files.refuse_overwrite(folder / catalogue.NAMES[0], overwrite)
        copies += catalogue.present_formats(folder)
        before = history.State.read(folder) if (folder / history.STATE).exists() else None
        plan = Plan(_seeded(choices, before), bool(use_parallax), bool(catalogue_only))
        roll = Roll(plan, entries, table)
        notices = history.make_way(folder, before, roll, overwrite) if before else []
        for notice in notices if progress else ():  # now, since the run may not reach its end
            print(printable(notice.message), file=sys.stderr)
        history.State.of(roll).write(folder)

        drawn_as = figure_format if reports else None
        store = Shards(folder) if catalogue_only else Folders(folder, drawn_as)
        with progress_bar(len(entries), progress, "fitting") as bar:

            def done(worked: bool) -> None:
                bar.total -= not worked  # so that the time left counts only real work
                bar.update(worked)

            store.fill(roll, jobs, scheduler, done)

        within = None if catalogue_only else folder
        rows = [catalogue.listed_row(e, store.rows.pop(e.name), within) for e in entries]
        summary = catalogue.batch_summary(rows, plan.choices.settings, store.fitted, notices)
        return _publish(Outcome(summary), folder, copies)


def _seeded(choices: Choices, before: history.State | None) -> Choices:
    """Take the seed that was given, or else the one that this folder's batch began with."""
    settings = choices.settings
    if before and settings.seed is None:
        settings = replace(settings, seed=before.seed)
    return replace(choices, settings=settings.seeded())


@contextmanager
def _long_table(
    photometry: Any, entries: list[StarEntry], choices: Choices, folder: Path
) -> Iterator[LongTable | None]:
    for leftover in folder.glob(".photometry.*.part"):
        leftover.unlink()
    if photometry is None:
        yield None
        return
    # Its name is new, so a worker on another machine cannot take some other file for it.
    scratch = folder / f".photometry.{uuid.uuid4().hex}.part"
    try:
        yield LongTable(photometry, [entry.name for entry in entries], choices.reading, scratch)
    finally:
        scratch.unlink(missing_ok=True)


def _publish(outcome: Outcome, folder: Path, copies: list[str]) -> Outcome:
    files.write_json(folder / SUMMARY, outcome.document)
    for name in set(OUTPUTS) - {SUMMARY}:
        (folder / name).unlink(missing_ok=True)
    catalogue.write_catalogue(outcome.summary(), folder, copies)
    outcome.save_report(folder)
    return outcome
