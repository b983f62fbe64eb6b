"""``speed``: how fast one star is fitted, against other samplers and against a bare import.

It needs a Unix, for the peak memory of whole processes.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import bayes_ipbw as ipbw
from bayes_ipbw.benchmarks import samplers
from bayes_ipbw.calibration.calibrators import read_calibrators
from bayes_ipbw.fitting import demo_star
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.pipeline.fit import Fit, infer
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.sampling.emcee import Chains
from bayes_ipbw.simulation.observe import LIGHT_CURVES
from bayes_ipbw.survey.listed import Choices

REFERENCE = "import arviz, emcee, astropy.table"
USUAL_POINTS = 500

_KNOWN: dict[str, Any] = {"period": 0.55, "feh": -1.5, "ebv": 0.05}
_FLAGS = [item for name, value in _KNOWN.items() for item in (f"--{name}", value)]

PROGRAM = ("-m", "bayes_ipbw")

# A process inherits its parent's peak memory, so a small one must start it and do the measuring.
_METER = """
import resource, subprocess, sys, time
began = time.perf_counter()
done = subprocess.run([sys.executable, *sys.argv[1:]], capture_output=True)
if done.returncode not in (0, 3):  # A batch goes on past a star that does not converge.
    sys.exit(done.stderr.decode()[-2000:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(time.perf_counter() - began, peak, used.ru_utime + used.ru_stime)
"""


class Cost(NamedTuple):
    """The time on the clock, the largest process's peak, and the CPU time of all processes."""

    seconds: float
    megabytes: float
    cpu_seconds: float


def cost(*arguments: object, code: Path | None = None) -> Cost:
    """Run Python with some arguments, on the package in the folder ``code`` if that is given."""
    command = [sys.executable, "-c", _METER, *map(str, arguments)]
    env = os.environ | {"PYTHONPATH": str(code)} if code else None
    found = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=code, env=env)
    return Cost(*map(float, found.stdout.split()))


def _warm(*arguments: object, repeats: int = 5) -> Cost:
    """Return the median cost, after one run that fills the caches."""
    runs = [cost(*arguments) for _ in range(repeats + 1)][1:]
    return Cost(*map(median, zip(*runs, strict=True)))


def speed_tables(stars: str | None) -> Iterator[Table]:
    reference = _warm("-W", "ignore", "-c", REFERENCE).seconds
    yield Table(["reference", "s"], [[REFERENCE, f"{reference:.2f}"]])
    with TemporaryDirectory() as folder:
        yield from _processes(Path(folder), reference)
    if stars:
        yield _real_stars(stars, reference)
    simulated = ipbw.read_star(ipbw.simulate(scatter=True, seed=1).table, **_KNOWN)
    yield _samplers("SW And", demo_star(), "calibrated")
    yield _samplers("SW And", demo_star(), "paper")
    yield _samplers("A simulated star", simulated, "calibrated")


def _processes(folder: Path, reference: float) -> Iterator[Table]:
    stars = {}
    for factor in (1, 10, 100):
        ipbw.simulate(points=USUAL_POINTS * factor, scatter=True, seed=1).save(folder / str(factor))
        stars[factor] = folder / str(factor) / LIGHT_CURVES
    output = ("--seed", 1, "--overwrite", "--out", folder / "out")
    commands = {
        "--help": ("--help",),
        "classic": ("classic", stars[1], *_FLAGS),
        "fit --no-report": ("fit", stars[1], *_FLAGS, *output, "--no-report"),
        "fit": ("fit", stars[1], *_FLAGS, *output),
        **{
            f"fit --no-report, {n}x the points": ("fit", stars[n], *_FLAGS, *output, "--no-report")
            for n in (10, 100)
        },
    }
    timed = {name: _warm(*PROGRAM, *arguments) for name, arguments in commands.items()}
    rows = [
        [name, f"{own.seconds:.2f}", f"{own.seconds / reference:.2f}x", f"{own.megabytes:.0f}"]
        for name, own in timed.items()
    ]
    yield Table(["command", "s", "against the import", "peak MB"], rows, "Whole processes")
    ratio = timed["fit"].seconds / timed["fit --no-report"].seconds
    yield Table(["the report", "ratio"], [["fit, against fit --no-report", f"{ratio:.2f}x"]])
    yield _against_points(stars)


def _chains(fit: Fit) -> Chains:
    assert fit.draws.chains
    return fit.draws.chains


def _against_points(stars: dict[int, Path]) -> Table:
    settings = Settings()
    star_models = {n: build_star_model(ipbw.read_star(stars[n], **_KNOWN), settings) for n in stars}
    seconds: dict[int, list[float]] = {factor: [] for factor in stars}
    for seed in range(11):  # in turn, so that a change of load hits all alike
        for factor, prepared in star_models.items():
            seconds[factor].append(_chains(infer(prepared, replace(settings, seed=seed))).seconds)
    rows = [
        [str(3 * USUAL_POINTS * n), f"{median(s):.2f}", f"{median(s) / median(seconds[1]):.2f}x"]
        for n, s in seconds.items()
    ]
    return Table(["points", "sampling, s", "ratio"], rows, "Sampling against the number of points")


def _real_stars(source: str, reference: float) -> Table:
    stars = [known.star for known in read_calibrators(source, Choices.of({}))[0]]
    rows = []
    for model in ("calibrated", "paper"):
        sampling, whole, converged = [], [], 0
        for star in stars:
            began = time.perf_counter()
            result = ipbw.fit(star, model=model, seed=1)
            whole.append(time.perf_counter() - began)
            sampling.append(result.record.diagnostics.sampling_seconds)
            converged += result.converged
        times = (median(sampling), median(sampling) / reference, median(whole), max(whole))
        rows.append([model, f"{converged} of {len(stars)}", *(f"{value:.2f}" for value in times)])
    header = ["model", "converged", "median sampling, s", "against the import", "median fit, s"]
    return Table([*header, "slowest fit, s"], rows, "The listed stars")


def _samplers(title: str, star: Star, model: str) -> Table:
    settings = Settings(model=model, seed=0)
    fit = infer(build_star_model(star, settings), settings)
    found = {"bayes-ipbw": samplers.default(fit.posterior)}
    stretch = samplers.stretch(fit.posterior, samplers.starts(_chains(fit)))
    found["stretch, vectorised"], found["stretch, one walker a call"] = stretch
    rates = {name: size / seconds for name, (size, seconds) in found.items()}
    ours = rates["bayes-ipbw"]
    rows = [
        [name, f"{size:.0f}", f"{seconds:.1f}", f"{rates[name]:.1f}", f"{ours / rates[name]:.0f}x"]
        for name, (size, seconds) in found.items()
    ]
    header = ["sampler", "lowest ESS", "s", "ESS/s", "our lead"]
    return Table(header, rows, f"{title}, {model} model")
