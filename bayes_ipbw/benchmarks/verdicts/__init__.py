"""How often the verdict doubts a clean star, and how often it passes a spoiled one."""

import json
from collections.abc import Iterator
from dataclasses import asdict

from bayes_ipbw.benchmarks.verdicts import tabulation
from bayes_ipbw.benchmarks.verdicts.learning import blend_pairs, learn_limits
from bayes_ipbw.benchmarks.verdicts.trials import Trial, try_clean, try_faults
from bayes_ipbw.calibration.calibrators import Calibrator, read_calibrators
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.model.amplitudes import limits_file
from bayes_ipbw.pipeline.doubts.limits import Limits, shipped_limits
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.support import files
from bayes_ipbw.support.arrays import as_words
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey.listed import Choices


def modulated_periods(labels: list[str]) -> set[float | None]:
    """Return the periods of the stars that have a value in a column, as LIST:COLUMN:VALUE."""
    return {
        entry.period
        for path, column, value in (label.rsplit(":", 2) for label in labels)
        for entry in read_star_list(path)
        if entry.extra[column] == value
    }


def system(known: Calibrator) -> str:
    return known.population or known.survey


def real_tables(
    real: dict[Calibrator, Trial], teaching: set[str], modulated: set[Calibrator], limits: Limits
) -> Iterator[Table]:
    groups: dict[str, list[Trial]] = {"setting": [], "held out": []}
    systems: dict[str, list[Trial]] = {}
    for known, trial in real.items():
        if known in modulated:
            groups.setdefault(f"{system(known)}, modulated", []).append(trial)
        else:
            groups["setting" if system(known) in teaching else "held out"].append(trial)
            systems.setdefault(system(known), []).append(trial)
    yield tabulation.levels_table(groups | systems, limits)
    yield tabulation.warnings_table(groups, limits)
    yield tabulation.warnings_table(systems, limits)


def save_limits(limits: Limits, known: Calibrator) -> None:
    rounded = json.loads(json.dumps(asdict(limits)), parse_float=lambda x: round(float(x), 4))
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in rounded.items()]
    files.write_text(limits_file(known.star.pulsator), "{\n" + ",\n".join(lines) + "\n}\n")


def tables(stars: str, setting: str, modulated: list[str], learn: bool) -> Iterator[Table]:
    known = read_calibrators(stars, Choices.of({}), jobs=None)[0]
    real, periods = {own: try_clean(own) for own in known}, modulated_periods(modulated)
    labelled, teaching = {k for k in known if k.entry.period in periods}, set(as_words(setting))
    if learn:
        clean = {k: real[k] for k in known if system(k) in teaching and k not in labelled}
        save_limits(learn_limits([t.signs for t in clean.values()], blend_pairs(clean)), known[0])
    if not (limits := shipped_limits(known[0].star.pulsator)):
        raise InputError("This class of star has no limits yet. Give --learn.")
    yield from real_tables(real, teaching, labelled, limits)
    spoiled = [try_faults(own) for own in known if own.truth and own.truth.measured]
    yield from (tabulation.faults_table(spoiled, limits, given) for given in (True, False))
    yield tabulation.times_table(spoiled)
