"""The catalogue mode: its speed and accuracy on real stars, and a survey of simulated ones."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from astropy.table import Table as Columns

import bayes_ipbw as ipbw
from bayes_ipbw.benchmarks.crowd import random_star
from bayes_ipbw.benchmarks.processes import PROGRAM, cost
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.pulsators import DEFAULT
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey.shards import read_shards

GAIA_STARS = 270_000
_MODEL_STARS, _ADDED_NOISE = 36, 0.005
_QUICK = "--catalogue-only"


def _batch(listing: Path, out: Path, *more: object) -> list[str]:
    return [*PROGRAM, *map(str, ("batch", listing, "--out", out, "--seed", 1, *more))]


def _kilobytes(out: Path) -> float:
    return sum(file.stat().st_size for file in out.rglob("*") if file.is_file()) / 1e3


def _real_stars(stars: str, released: Path, limit: int | None, folder: Path) -> Iterator[Table]:
    """Only the class that the released code fits is used, so that all runs do the same work."""
    entries = read_star_list(stars)
    entries = [e for e in entries if e.extra.get("type", DEFAULT.key).lower() == DEFAULT.key][
        :limit
    ]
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
    full, quick = found["default"][both], found["catalogue"][both]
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


def _simulated(sizes: tuple[int, ...], folder: Path) -> None:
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


def _finished(out: Path) -> int:
    return sum(map(len, read_shards(out)))


def _wait(run: subprocess.Popen[bytes], until: Callable[[], bool]) -> None:
    while run.poll() is None and not until():
        time.sleep(0.2)


def _survey(count: int, folder: Path) -> Iterator[Table]:
    few = count // 10
    _simulated((few, count), folder)

    def command(size: int, out: str, *more: object) -> list[str]:
        table = ("--photometry", folder / f"{size}.table.csv")
        return _batch(folder / f"{size}.csv", folder / out, _QUICK, *table, *more)

    rows = []
    for size in (few, count):
        own, out = cost(*command(size, str(size), "--jobs", 2)), folder / str(size)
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

    def start(*arguments: str) -> subprocess.Popen[bytes]:
        quiet = subprocess.DEVNULL
        return subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet)

    def compared(out: str, done: int) -> list[str]:
        first, second = (
            (folder / name / "catalogue.ecsv").read_bytes() for name in (str(few), out)
        )
        return [out, f"{done} of {few}", "the same" if first == second else "DIFFERENT"]

    with start(*command(few, "killed", "--jobs", 2)) as run:
        _wait(run, lambda: _finished(folder / "killed") >= few / 2)
        run.kill()
    done = _finished(folder / "killed")
    cost(*command(few, "killed", "--jobs", 2))
    rows = [compared("killed", done)]

    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        worker = ["-m", "distributed.cli.dask_worker", address, "--no-nanny", "--no-dashboard"]
        workers = [start(*worker, "--host", "127.0.0.1", "--nthreads", "1") for _ in range(2)]
        try:
            with start(*command(few, "dask", "--scheduler", address)) as run:
                _wait(run, lambda: _finished(folder / "dask") >= few / 4)
                workers[0].kill()
                done = _finished(folder / "dask")
        finally:
            for process in workers:
                process.kill()
                process.wait()
    rows.append(compared("dask", done))
    yield Table(["run", "stored when it, or one worker, was killed", "catalogue"], rows)


def tables(
    stars: str | None, released: str | None, limit: int | None, count: int
) -> Iterator[Table]:
    if bool(stars) != bool(released) or 0 != count < 10:
        raise InputError("Give both the list and the release, and a --count of 0 or at least 10.")
    with TemporaryDirectory() as scratch:
        if stars and released:
            yield from _real_stars(stars, Path(released).absolute(), limit, Path(scratch))
        if count:
            yield from _survey(count, Path(scratch))
