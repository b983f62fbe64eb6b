"""One function for each command. Each returns the exit status."""

import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bayes_ipbw as ipbw
from bayes_ipbw.cli import inspecting
from bayes_ipbw.lightcurves.reading import STAR_OPTIONS
from bayes_ipbw.outcomes import Outcome, check_folder
from bayes_ipbw.report.blocks import REPORT
from bayes_ipbw.support.files import claim, folder_name, refuse_overwrite, to_json
from bayes_ipbw.support.messages import printable

NOT_CONVERGED = 3

_CLAIMED = ExitStack()


def run(command: str, options: dict[str, Any]) -> int:
    """Run a command, and release the folder that it claimed."""
    with _CLAIMED:
        return globals()[command](**options)


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)


@dataclass
class _Output:
    """Where a command's result goes, and how it is shown."""

    out: str | Path | None = None
    overwrite: bool = False
    report: bool = True
    as_json: bool = False
    figure_format: str = "png"
    verbose: bool = False

    @classmethod
    def take(cls, options: dict[str, Any]) -> "_Output":
        """Remove the options that concern output from the others."""
        return cls(**{key: options.pop(key) for key in cls.__annotations__ if key in options})

    def reserve(self, default: str | Path | None) -> None:
        """Settle the folder, and refuse it before any work is done."""
        self.out = self.out or default
        if self.out:
            check_folder(self.out, self.overwrite)
            _CLAIMED.enter_context(claim(self.out))

    def finish(self, outcome: Outcome, save: bool = True) -> int:
        try:
            if self.out and save:
                outcome.save(
                    self.out,
                    overwrite=self.overwrite,
                    report=self.report,
                    figure_format=self.figure_format,
                )
        finally:  # Whatever stops the writing, the numbers are not lost.
            self._show(outcome)
        if self.out:
            _say(f"Results are in {Path(self.out) / REPORT if self.report else self.out}")
        return 0 if outcome.converged else NOT_CONVERGED

    def _show(self, outcome: Outcome) -> None:
        text = to_json(outcome.document) if self.as_json else f"{outcome.text(self.verbose)}\n"
        print(text, end="", flush=True)
        for warning in outcome.record.serious_warnings:
            _say(f"warning [{warning.code}]: {warning.message}")
        for note in outcome.record.notes:
            _say(f"note [{note.code}]: {note.message}")


def _read(files: list[str], options: dict[str, Any], verbose: bool) -> "ipbw.Star":
    """Read the star with its own options, which are removed, and say what was read."""
    own = {name: options.pop(name) for name in STAR_OPTIONS if name in options}
    star = ipbw.read_star(
        files, **own, **{key: options[key] for key in ("grid",) if key in options}
    )
    for line in star.log if verbose or not star.points else star.points.photometry.log:
        _say(line)
    return star


def fit(files: list[str], **options: Any) -> int:
    output = _Output.take(options)
    star = _read(files, options, output.verbose)
    output.reserve(folder_name(star.name))
    return output.finish(ipbw.fit(star, progress=sys.stderr.isatty(), **options))


def classic(files: list[str], **options: Any) -> int:
    output = _Output.take(options)
    output.reserve(None)
    return output.finish(ipbw.classic(_read(files, options, output.verbose), **options))


inspect = inspecting.run


def demo(**options: Any) -> int:
    output = _Output.take(options)
    output.reserve("demo")
    return output.finish(ipbw.demo(progress=sys.stderr.isatty(), **options))


def report(stored: str, **options: Any) -> int:
    output = _Output.take(options)
    outcome = ipbw.load(stored)
    beside = Path(stored) if Path(stored).is_dir() else Path(stored).parent
    if output.out and Path(output.out).resolve() != beside.resolve():
        output.reserve(None)
    output.out = output.out or beside
    outcome.save_report(output.out, figure_format=output.figure_format)
    return output.finish(outcome, save=False)


def simulate(**options: Any) -> int:
    output = _Output.take(options)
    star, out = ipbw.simulate(**options), output.out or "simulated"
    star.save(out, overwrite=output.overwrite)
    lines = (printable(f"{name}: {value}") for name, value in star.truth.items())
    print(to_json(star.truth) if output.as_json else "\n".join(lines))
    _say(f"The light curves and the truth are in {out}")
    return 0


def batch(stars: str, **options: Any) -> int:
    output = _Output.take(options)
    output.out, output.report = output.out or "batch", True
    options |= {"figure_format": output.figure_format}
    outcome = ipbw.batch(stars, output.out, overwrite=output.overwrite, progress=True, **options)
    status, counts = output.finish(outcome, save=False), outcome.document["status"]
    if not counts["ok"] + counts["unconverged"]:
        first = outcome.document["catalogue"][0]
        raise ipbw.InputError(f"No star gave a result. {first['name']}: {first['message']}")
    return status


def population(folder: str, **options: Any) -> int:
    output = _Output.take(options)
    outcome = ipbw.population(
        folder, distance=options.get("distance"), distance_err=options.get("distance_err")
    )
    output.overwrite |= output.out is None
    output.reserve(Path(folder) / "population")
    return output.finish(outcome)


def blazhko(files: list[str], **options: Any) -> int:
    output = _Output.take(options)
    star = _read(files, options, output.verbose)
    output.reserve(f"{folder_name(star.name)}-blazhko")
    return output.finish(ipbw.blazhko(star, progress=sys.stderr.isatty(), **options))


def validate(stars: list[str], **options: Any) -> int:
    output = _Output.take(options)
    output.reserve("validation")
    return output.finish(ipbw.validate(stars, progress=True, **options))


def calibrate(stars: list[str], **options: Any) -> int:
    from bayes_ipbw.calibration.calibrating import calibration_summary
    from bayes_ipbw.model.calibration import NAME

    output = _Output.take(options)
    target = Path(output.out or "calibration")
    target = target if target.suffix == ".json" else target / NAME
    refuse_overwrite(target, output.overwrite)
    with claim(target.parent):  # Only to try it: other runs may write their own files there.
        pass
    calibration = ipbw.calibrate(stars, progress=True, **options)
    try:
        calibration.save(target, overwrite=output.overwrite)
    finally:
        _Output(as_json=output.as_json).finish(Outcome(calibration_summary(calibration)))
    _say(f"Use it with --calibration {target}")
    return 0
