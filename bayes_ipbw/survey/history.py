"""What a batch's folder held before: its seed, its list and model, and results to set aside."""

import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from typing import Any

from bayes_ipbw.outcomes import SUMMARY
from bayes_ipbw.report.blocks import REPORT
from bayes_ipbw.support import files
from bayes_ipbw.support.messages import Notice
from bayes_ipbw.survey import catalogue, folders, shards
from bayes_ipbw.survey.jobs import Job, Roll

FORMAT = 1
STATE = "batch.json"
"""Marks a batch's folder, and keeps its seed, a hash of its options and its stars' names."""

EARLIER = "earlier"
"""Results are set aside in earlier.1, earlier.2, ...: no star's folder has a dot."""

_COMPARED = 16


@dataclass(frozen=True)
class State:
    """A command's. ``sample`` has the first stars' fingerprints.

    A folder of an older release gives neither that nor ``options``.
    """

    seed: int | None
    options: str | None
    stars: list[str]
    sample: dict[str, str] | None

    @classmethod
    def of(cls, roll: Roll) -> "State":
        first = map(roll.job, range(min(len(roll.entries), _COMPARED)))
        sample = {job.name: job.fingerprint for job in first if isinstance(job, Job)}
        names = [entry.name for entry in roll.entries]
        return cls(roll.plan.choices.settings.seed, roll.plan.digest, names, sample)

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
            for record in () if stars else out.glob(f"*/{folders.RECORD}"):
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


def _difference(before: State, roll: Roll, fingerprint: Callable[[str], str | None]) -> str | None:
    """Say how a command differs from the one whose results are there, or None if it resumes.

    It resumes if no star with a result has left the list, and most of those are unchanged: two
    clusters' lists may well have the same names.
    """
    places = {entry.name: place for place, entry in enumerate(roll.entries)}
    if not any(map(fingerprint, before.stars)):
        return None
    if before.options not in (None, roll.plan.digest):
        return "other options, or another version"
    if any(fingerprint(name) for name in before.stars if name not in places):
        return "another list"
    if before.sample is None:
        finished = list(islice(filter(fingerprint, before.stars), _COMPARED))
    else:  # A result that the last command had yet to replace is set aside already.
        finished = [name for name, was in before.sample.items() if fingerprint(name) == was]
    changed = [
        not isinstance(job := roll.job(places[name]), Job) or job.fingerprint != fingerprint(name)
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


def make_way(out: Path, before: State, roll: Roll, overwrite: bool) -> list[Notice]:
    """Set the earlier results aside if this command would replace them, and say where."""
    notices = []
    stores = shards.Shards(out), folders.Folders(out)

    def fingerprint(name: str) -> str | None:
        return stores[0].fingerprint(name) or stores[1].fingerprint(name)

    if not overwrite and (cause := _difference(before, roll, fingerprint)):
        message = f"{out} held the results of {cause}. They are now in {_set_aside(out, before)}."
        notices.append(Notice("set-aside", message))
    if before.options not in (None, roll.plan.digest):  # No star can use its shard again.
        shutil.rmtree(out / shards.FOLDER, ignore_errors=True)
    return notices
