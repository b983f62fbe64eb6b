"""What a batch's folder held before: its seed, its list and model, and results to set aside."""

import json
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import count, islice
from pathlib import Path
from typing import Any

from bayes_ipbw.outcomes import SUMMARY
from bayes_ipbw.report.blocks import REPORT
from bayes_ipbw.support import files
from bayes_ipbw.support.messages import Notice, warn
from bayes_ipbw.survey import catalogue
from bayes_ipbw.survey.listed import Job, Worklist
from bayes_ipbw.survey.stores import RECORD, SHARDS, Folders, Shards, Store

FORMAT = 1
STATE = "batch.json"
"""Marks a batch's folder, and keeps its seed, a hash of its options and its stars' names."""

EARLIER = "earlier"
"""Results are set aside in earlier.1, earlier.2, ...: no star's folder has a dot."""

_COMPARED = 16


@dataclass(frozen=True)
class State:
    """The command that last ran in a folder.

    ``options`` is the hash of its plan, and ``sample`` has the first stars' fingerprints. A folder
    of an older release gives neither.
    """

    seed: int | None
    options: str | None
    stars: list[str]
    sample: dict[str, str] | None

    @classmethod
    def of(cls, work: Worklist) -> "State":
        first = map(work.job, range(min(len(work.entries), _COMPARED)))
        sample = {job.name: job.fingerprint for job in first if isinstance(job, Job)}
        names = [entry.name for entry in work.entries]
        return cls(work.plan.choices.settings.seed, work.plan.digest, names, sample)

    @classmethod
    def read(cls, out: Path) -> "State":
        """Read it; for what it lacks or has lost, turn to the summary and the stars' folders."""
        stated = _document(out / STATE)
        if isinstance(stated.get("format"), int):
            files.check_format(stated["format"], FORMAT, out / STATE)
        seed, stars = stated.get("seed"), stated.get("stars")
        if not isinstance(seed, int) or not isinstance(stars, list):
            summary, stars = _document(out / SUMMARY), []
            with suppress(LookupError, TypeError):
                stars = [row["name"] for row in summary["catalogue"]]
                seed = seed if isinstance(seed, int) else summary["settings"]["seed"]
            for record in () if stars else out.glob(f"*/{RECORD}"):
                with suppress(LookupError, TypeError):
                    stars.append(_document(record.with_name(SUMMARY))["star"]["name"])
        seed = seed if isinstance(seed, int) else None
        return cls(seed, stated.get("options"), stars, stated.get("sample"))

    def write(self, out: Path) -> None:
        stated = {"seed": self.seed, "options": self.options, "sample": self.sample}
        files.write_json(out / STATE, {"format": FORMAT, **stated, "stars": self.stars})


def _document(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def _difference(before: State, work: Worklist, store: Store) -> str | None:
    """Say how a command differs from the one whose results are there, or None if it resumes.

    It resumes if no star with a result has left the list, and most of those are unchanged: two
    clusters' lists may well have the same names.
    """

    @cache
    def fingerprint(name: str) -> str | None:
        """Return what a star's stored result was fitted from, if it has one."""
        star = store.get(name)
        return star.fingerprint if star and star.row.estimates else None

    places = {entry.name: place for place, entry in enumerate(work.entries)}
    if not any(map(fingerprint, before.stars)):
        return None
    if before.options not in (None, work.plan.digest):
        return "other options, or another version"
    if any(fingerprint(name) for name in before.stars if name not in places):
        return "another list"
    if before.sample is None:
        finished = list(islice(filter(fingerprint, before.stars), _COMPARED))
    else:  # A result that the last command had yet to replace is set aside already.
        finished = [name for name, was in before.sample.items() if fingerprint(name) == was]
    changed = [
        not isinstance(job := work.job(places[name]), Job) or job.fingerprint != fingerprint(name)
        for name in finished
    ]
    if sum(changed) > max(len(changed) / 2, before.options is not None):
        return "other data or options"
    return None


def _link(source: Any, target: Any) -> None:
    """Files are only ever replaced, never changed, so a second name keeps one at no cost."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def _set_aside(out: Path, before: State) -> Path:
    """Keep the results as a whole batch in a new folder, and return that."""
    scratch = out / f".{EARLIER}.part"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    results = [SUMMARY, REPORT, "population", *(p.name for p in out.glob(f"{catalogue.STEM}.*"))]
    for name in (STATE, *results, *map(files.folder_name, before.stars)):
        if (out / name).is_dir():
            shutil.copytree(out / name, scratch / name, copy_function=_link, dirs_exist_ok=True)
        elif (out / name).exists():
            _link(out / name, scratch / name)
    target = next(place for n in count(1) if not (place := out / f"{EARLIER}.{n}").exists())
    scratch.rename(target)
    # Stars that have not changed still need no refit, but nothing here speaks for the old list.
    for name in results:
        if name == "population":
            shutil.rmtree(out / name, ignore_errors=True)
        elif name in (SUMMARY, REPORT, *catalogue.NAMES):
            (out / name).unlink(missing_ok=True)
    return target


def make_way(out: Path, before: State, work: Worklist, overwrite: bool) -> list[Notice]:
    """Set the earlier results aside if this command would replace them, and say where."""
    notices = []
    store = Shards(out) if (out / SHARDS).exists() else Folders(out)
    if not overwrite and (cause := _difference(before, work, store)):
        finding = f"{out} held the results of {cause}. They are now in {_set_aside(out, before)}."
        notices.append(warn("set-aside", finding))
    if before.options not in (None, work.plan.digest) or not work.plan.catalogue_only:
        shutil.rmtree(out / SHARDS, ignore_errors=True)  # No star can use its shard again.
    return notices
