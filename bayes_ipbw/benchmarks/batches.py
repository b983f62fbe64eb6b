"""``throughput`` and ``catalogue``: the cost and the accuracy of many stars."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from astropy.table import Table as Columns

import bayes_ipbw as ipbw
from bayes_ipbw.benchmarks.ranks import random_star
from bayes_ipbw.benchmarks.speed import PROGRAM, cost
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.pulsators import DEFAULT
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey.stores import read_shards
from bayes_ipbw.survey.workers import run_tasks

GAIA_STARS = 270_000
_MODEL_STARS, _ADDED_NOISE = 36, 0.005
_QUICK = "--catalogue-only"


def _batch(listing: Path, out: Path, *more: object) -> list[str]:
    return [*PROGRAM, *map(str, ("batch", listing, "--out", out, "--seed", 1, *more))]


def _kilobytes(out: Path) -> float:
    return sum(file.stat().st_size for file in out.rglob("*") if file.is_file()) / 1e3


def _simulate(task: tuple[int, dict[str, Any]]) -> tuple[str, dict[str, Any]]:
    star, known = random_star(task[0], **task[1])
    return star.csv(), known


def _write_stars(folder: Path, options: dict[int, dict[str, Any]]) -> Columns:
    """Write the light curves of one simulated star for each seed, and return their list."""
    rows = {}
    for (seed, _), (text, known) in run_tasks(_simulate, options.items()):
        (folder / f"s{seed}.csv").write_text(text, "utf-8")
        rows[seed] = {"name": f"s{seed}", **known}
    return Columns([rows[seed] for seed in options])


# throughput


def throughput_tables(count: int) -> Iterator[Table]:
    """Time the default batch: stars a minute, memory and disk."""
    if count < 10:
        raise InputError("--count must be at least 10, since a tenth of the stars is timed too.")
    rows, rates = [], []
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        listed = _write_stars(folder, {seed: {} for seed in range(count)})
        for number, (stars, jobs) in enumerate([(count // 10, 1), (count // 10, 2), (count, 2)]):
            listing, out = folder / f"list{number}.csv", folder / f"batch{number}"
            listed[:stars].write(listing)
            used = cost(*_batch(listing, out, "--jobs", jobs))
            rates.append(60 * stars / used.seconds)
            good = ipbw.load(out).document["status"]["ok"]
            speed = f"{rates[-1]:.0f}", f"{rates[-1] / rates[0]:.2f}x"
            sizes = f"{used.megabytes:.0f}", f"{max(map(_kilobytes, out.glob('*/'))) / 1e3:.2f}"
            rows.append([str(stars), str(jobs), str(good), *speed, *sizes])
    header = ["stars", "workers", "ok", "a minute", "against one worker"]
    yield Table([*header, "largest process, MB", "largest star, MB"], rows)


# catalogue


def catalogue_tables(
    stars: str | None, released: str | None, limit: int | None, count: int
) -> Iterator[Table]:
    """Time the catalogue mode on real stars, against full fits; and on a simulated survey."""
    if bool(stars) != bool(released) or 0 != count < 10:
        raise InputError("Give both the list and the release, and a --count of 0 or at least 10.")
    with TemporaryDirectory() as scratch:
        if stars and released:
            yield from _real_stars(stars, Path(released).absolute(), limit, Path(scratch))
        if count:
            yield from _survey(count, Path(scratch))


def _real_stars(stars: str, released: Path, limit: int | None, folder: Path) -> Iterator[Table]:
    """Only the class that the released code fits is used, so that all runs do the same work."""
    listed = read_star_list(stars)
    entries = [e for e in listed if e.extra.get("type", DEFAULT.key).lower() == DEFAULT.key][:limit]
    known = ("name", "period", "feh", "ebv", "ra", "dec")
    cells = [[*(getattr(e, name) for name in known), ";".join(e.sources)] for e in entries]
    listing = folder / "real.csv"
    texts = [["" if cell is None else str(cell) for cell in row] for row in cells]
    Columns(rows=texts, names=(*known, "file")).write(listing)

    runs = {"released": (released, ()), "default": (None, ()), "catalogue": (None, (_QUICK,))}
    costs = {
        name: cost(*_batch(listing, folder / name, "--jobs", 2, *more), code=code)
        for name, (code, more) in runs.items()
    }
    found = {name: ipbw.load(folder / name).summary() for name in runs}
    rows = [
        [
            *(name, f"{np.sum(found[name]['status'] == 'ok')} of {len(entries)}"),
            *(f"{own.seconds:.1f}", f"{costs['released'].seconds / own.seconds:.1f}x"),
            *(f"{own.cpu_seconds:.1f}", f"{costs['released'].cpu_seconds / own.cpu_seconds:.1f}x"),
            f"{_kilobytes(folder / name) / len(entries):.1f}",
        ]
        for name, own in costs.items()
    ]
    yield Table(["batch", "ok", "seconds", "speed", "CPU seconds", "by CPU", "kB a star"], rows)
    both = (found["default"]["status"] == "ok") & (found["catalogue"]["status"] == "ok")
    yield from _against_full_fits(found["catalogue"][both], found["default"][both])


def _against_full_fits(quick: Columns, full: Columns) -> Iterator[Table]:
    rows = []
    for name in QUANTITIES:
        wide, own = (np.array(t[f"{name}_high"] - t[f"{name}_low"]) for t in (full, quick))
        shift, change = np.abs(np.array(quick[name] - full[name])) / (wide / 2), own / wide - 1
        rows.append(
            [
                *(name, f"{np.sqrt(np.mean(shift**2)):.3f}", f"{shift.max():.3f}"),
                *(f"{change.mean():+.1%}", f"{change.std():.1%}", f"{np.abs(change).max():.1%}"),
                str(np.sum((shift > 0.15) | (np.abs(change) > 0.1))),
            ]
        )
    header = ["median: rms, σ", "largest", "width: mean", "scatter", "largest", "past 0.15σ or 10%"]
    yield Table(["against full fits", *header], rows)
    same = sum(
        {code for code in a.split(",") if not code.startswith(("classic-", "paper-not"))}
        == set(b.split(","))
        for a, b in zip(full["warnings"], quick["warnings"], strict=True)
    )
    counts = [len(quick), np.sum(quick["sampler"] == "importance"), same]
    yield Table(["stars", "by importance", "with the same warnings"], [list(map(str, counts))])


def _write_surveys(sizes: tuple[int, ...], folder: Path) -> None:
    """Write a list and a long table of each size: a few model stars, moved and with new noise."""
    models = [random_star(seed) for seed in range(min(_MODEL_STARS, max(sizes)))]
    for size in sizes:
        rng, lines = np.random.default_rng(1), ["name,period,feh,ebv\n"]
        with (folder / f"{size}.table.csv").open("w", encoding="utf-8") as table:
            table.write("name,time,band,mag,err\n")
            for number in range(size):
                star, known = models[number % len(models)]
                lines.append(f"s{number},{known['period']},{known['feh']},{known['ebv']}\n")
                points = star.table
                mags = np.array(points["mag"]) + rng.normal(rng.random(), _ADDED_NOISE, len(points))
                errs = np.hypot(np.array(points["err"]), _ADDED_NOISE)
                for row in zip(np.array(points["hjd"]), points["band"], mags, errs, strict=True):
                    table.write("s{},{:.6f},{},{:.4f},{:.4f}\n".format(number, *row))
        (folder / f"{size}.csv").write_text("".join(lines), "utf-8")


def _survey(count: int, folder: Path) -> Iterator[Table]:
    few = count // 10
    _write_surveys((few, count), folder)
    rows = []
    for size in (few, count):
        out = folder / str(size)
        own = cost(*_survey_batch(size, out, "--jobs", 2))
        good, disk = ipbw.load(out).document["status"]["ok"], _kilobytes(out) / size
        rows.append(
            [
                *(str(size), str(good), f"{60 * size / own.seconds:.0f}"),
                *(f"{own.cpu_seconds / size:.3f}", f"{own.megabytes:.0f}", f"{disk:.1f}"),
                f"{GAIA_STARS * own.cpu_seconds / size / 3600:.1f} core-hours",
            ]
        )
    header = ["stars", "ok", "a minute", "CPU seconds a star", "largest process, MB", "kB a star"]
    yield Table([*header, f"{GAIA_STARS:,} stars"], rows)

    rows = []
    for name, interrupted in (("killed", _kill_and_resume), ("dask", _kill_a_worker)):
        done = interrupted(few, folder / name)
        whole, again = ((folder / out / "catalogue.ecsv").read_bytes() for out in (str(few), name))
        rows.append([name, f"{done} of {few}", "the same" if again == whole else "DIFFERENT"])
    yield Table(["run", "stored when it, or one worker, was killed", "catalogue"], rows)


def _survey_batch(size: int, out: Path, *more: object) -> list[str]:
    table = ("--photometry", out.with_name(f"{size}.table.csv"))
    return _batch(out.with_name(f"{size}.csv"), out, _QUICK, *table, *more)


def _start(*arguments: str) -> subprocess.Popen[bytes]:
    quiet = subprocess.DEVNULL
    return subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet)


def _stored(out: Path) -> int:
    return sum(map(len, read_shards(out)))


def _wait_for(stars: float, out: Path, run: subprocess.Popen[bytes]) -> None:
    while run.poll() is None and _stored(out) < stars:
        time.sleep(0.2)


def _kill_and_resume(size: int, out: Path) -> int:
    """Kill a batch halfway, and resume it. Return how many stars it had stored."""
    command = _survey_batch(size, out, "--jobs", 2)
    with _start(*command) as run:
        _wait_for(size / 2, out, run)
        run.kill()
    done = _stored(out)
    cost(*command)
    return done


def _kill_a_worker(size: int, out: Path) -> int:
    """Kill one of a Dask batch's two workers. Return how many stars were stored by then."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        worker = ["-m", "distributed.cli.dask_worker", address, "--no-nanny", "--no-dashboard"]
        workers = [_start(*worker, "--host", "127.0.0.1", "--nthreads", "1") for _ in range(2)]
        try:
            with _start(*_survey_batch(size, out, "--scheduler", address)) as run:
                _wait_for(size / 4, out, run)
                workers[0].kill()
                return _stored(out)
        finally:
            for process in workers:
                process.kill()
                process.wait()
