"""Remake everything in bayes_ipbw/data from the published data: python -m grids.rebuild DATA.

The steps run in order, each in a new process, on a scratch copy of the package. So each reads what
the earlier ones made, and the output folder gets only whole files. Nothing is downloaded, and the
same input gives the same files.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bayes_ipbw import calibrate
from bayes_ipbw.benchmarks import verdicts
from bayes_ipbw.physics.atmospheres import DATA
from bayes_ipbw.pulsators import CLASSES
from bayes_ipbw.support.files import write_bytes
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.support.threads import single_threaded
from grids import build, cepheid_list, cepheid_velocities, rr_lyrae_list, sources, velocities
from grids.lists import write_list

SEED = 1

RR_LYRAE_LIST, RR_LYRAE_MEANS = "calibrators.csv", "field/mean_magnitudes.csv"
TRAINING_SYSTEMS, CEPHEID_SYSTEMS = "sdss,LMC,M3,AndI", "LMC,pejcha2012"
"""The surveys and populations whose clean stars set the verdict's limits."""

MODULATED = [
    "clusters/m3/stars.csv:blazhko:1",
    "clusters/omega_cen/stars.csv:modulated:1",
    "clusters/sculptor/stars.csv:q1:5",
]

# The steps. Each runs in the folder of the published data, and writes into its own package's DATA.


def _passbands() -> None:
    from grids import passbands  # It imports dust_extinction, which no other step needs.

    passbands.run(DATA)


def _atmospheres() -> None:
    models = sources.LACHESIS.installed(), sources.ARIADNE.installed()
    build.write(build.build(*models, Path("atmospheres")), DATA)


def _velocities() -> None:
    velocities.run(Path(), DATA / "rrab_velocity.json")
    cepheid_velocities.run(Path("cepheids"), DATA / "cepheid_velocity.json")


def calibrators_of(kind: str, scratch: Path) -> tuple[str | Path, dict[str, Any]]:
    """Return the list that a class is calibrated on, and the options that go with it."""
    options = {"type": kind, "seed": SEED}
    if kind in ("rrab", "rrc"):
        write_list(rr_lyrae_list.calibrators(Path.cwd()), scratch / "rr_lyrae.csv")
        return scratch / "rr_lyrae.csv", options | {"means": RR_LYRAE_MEANS}
    write_list(cepheid_list.calibrators(Path.cwd()), scratch / "cepheids.csv")
    return scratch / "cepheids.csv", options


def _calibration(kind: str) -> None:
    target = CLASSES[kind].calibration
    target.unlink(missing_ok=True)  # The new one must owe nothing to the old.
    with tempfile.TemporaryDirectory() as scratch:
        stars, options = calibrators_of(kind, Path(scratch))
        calibration = calibrate(stars, **options)
    calibration.save(target)
    print(calibration, f"{len(calibration.reference.skipped)} stars are refused.")


def _limits() -> None:
    verdicts.Sample(RR_LYRAE_LIST, TRAINING_SYSTEMS, MODULATED).learn_limits()


def _other_limits() -> None:
    verdicts.Sample(RR_LYRAE_LIST, TRAINING_SYSTEMS, MODULATED, "rrc").learn_limits()
    with tempfile.TemporaryDirectory() as scratch:
        stars = str(calibrators_of("dcep", Path(scratch))[0])
        for kind in ("dcep", "dcep1o", "t2cep"):
            verdicts.Sample(stars, CEPHEID_SYSTEMS, [], kind).learn_limits()


@dataclass(frozen=True)
class Step:
    """What to run, the files that it makes, and the parts of the data and packages it reads."""

    run: Callable[[], None]
    makes: tuple[str, ...]
    reads: tuple[str, ...] = ()
    packages: tuple[str, ...] = ()


def _calibrating(kind: str, *reads: str) -> Step:
    return Step(partial(_calibration, kind), (CLASSES[kind].calibration.name,), reads)


STEPS = {
    "passbands": Step(_passbands, ("passbands.csv",), packages=sources.PASSBAND_PACKAGES),
    "atmospheres": Step(
        _atmospheres, ("ck2003.json", "mist.json"), ("atmospheres",), sources.MODEL_PACKAGES
    ),
    "velocities": Step(
        _velocities,
        ("rrab_velocity.json", "cepheid_velocity.json"),
        (*velocities.FOLDERS, "cepheids"),
    ),
    "rrab": _calibrating("rrab", *rr_lyrae_list.READS, RR_LYRAE_MEANS),
    "rrc": _calibrating("rrc", *rr_lyrae_list.READS, RR_LYRAE_MEANS),
    "dcep": _calibrating("dcep", "cepheids", "magellanic"),
    "dcep1o": _calibrating("dcep1o", "cepheids", "magellanic"),  # It takes its scale from dcep.
    "t2cep": _calibrating("t2cep", "cepheids", "magellanic"),
    "limits": Step(_limits, ("rrab_limits.json",), (RR_LYRAE_LIST, "clusters")),
    "other-limits": Step(
        _other_limits,
        tuple(f"{kind}_limits.json" for kind in CLASSES if kind != "rrab"),
        (RR_LYRAE_LIST, "clusters", "cepheids", "magellanic"),
    ),
}


def run_step(name: str) -> None:
    """Run one step in this process, which `_run_apart` has started."""
    try:
        with single_threaded():
            STEPS[name].run()
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


def _run_apart(name: str, data: Path, copy: Path) -> str:
    """Run a step on the copy of the package, and say what it cost. That needs a Unix."""
    path = os.pathsep.join([str(copy), *map(os.path.abspath, sys.path)])
    code = f"from grids.rebuild import run_step; run_step({name!r})"
    began = time.perf_counter()
    env = os.environ | {"PYTHONPATH": path}
    process = subprocess.Popen([sys.executable, "-P", "-c", code], cwd=data, env=env)
    _, status, used = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"The step {name} failed. Its files and those of later steps are as they were.")
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    seconds, cpu = time.perf_counter() - began, used.ru_utime + used.ru_stime
    return f"{seconds:.0f} s, {cpu:.0f} s of CPU, {megabytes:.0f} MB in the largest process"


def rebuild(data: Path, out: Path, names: list[str]) -> None:
    """Run some steps. They read the files that ``out`` already has, and the package's others."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for package in (DATA.parent, Path(__file__).parent):
            shutil.copytree(package, copy / package.name)
        fresh = copy / DATA.parent.name / DATA.name
        for file in (file for step in STEPS.values() for file in step.makes):
            if (out / file).is_file():
                shutil.copyfile(out / file, fresh / file)
        for name in names:
            print(f"== {name}", flush=True)
            cost = _run_apart(name, data, copy)
            for file in STEPS[name].makes:
                write_bytes(out / file, (fresh / file).read_bytes())
            print(f"== {name} made {', '.join(STEPS[name].makes)}: {cost}\n", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m grids.rebuild", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the published data")
    parser.add_argument("--out", type=Path, default=DATA, help="default: the package's data")
    text = f"run just these, of {', '.join(STEPS)}"
    parser.add_argument(
        "--only", nargs="+", action="extend", choices=STEPS, metavar="STEP", help=text
    )
    args = parser.parse_args(arguments)
    names = [name for name in STEPS if name in (args.only or STEPS)]
    try:
        for name in names:
            if missing := [part for part in STEPS[name].reads if not (args.data / part).exists()]:
                raise ValueError(f"{args.data} has no {missing[0]}, which the step {name} reads.")
            sources.check_installed(STEPS[name].packages)
        args.out.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    rebuild(args.data, args.out, names)


if __name__ == "__main__":
    main()
