"""The trials as tables."""

from collections import Counter

import numpy as np

from bayes_ipbw.benchmarks.verdicts.trials import Trial
from bayes_ipbw.pipeline.doubts.limits import Limits
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.support.messages import DO_NOT_QUOTE, GOOD, LEVELS

FAR_OFF = 3.0

Spoilings = list[dict[tuple[str, float, bool], Trial | None]]


def _share(flags: list[bool]) -> str:
    return f"{np.mean(flags):.1%}" if flags else "-"


def levels_table(groups: dict[str, list[Trial]], limits: Limits) -> Table:
    rows = []
    for title, trials in groups.items():
        levels = [trial.verdict(limits).level for trial in trials]
        shares = [_share([found == level for found in levels]) for level in LEVELS]
        rows.append([title, str(len(trials)), *shares])
    return Table(["stars", "count", *LEVELS], rows, "Verdicts on real stars")


def warnings_table(groups: dict[str, list[Trial]], limits: Limits) -> Table:
    reasons = [[trial.verdict(limits).reasons for trial in trials] for trials in groups.values()]
    counts = Counter(code for group in reasons for own in group for code in own)
    rows = [
        [code, *(_share([code in own for own in group]) for group in reasons)]
        for code, _ in counts.most_common()
    ]
    return Table(["warning", *groups], rows, "How often each warning is more than a note")


def faults_table(stars: Spoilings, limits: Limits, given: bool) -> Table:
    """A fit with no true distance counts as far off."""
    rows = []
    for key in (key for key in stars[0] if key[2] == given):
        pairs = [(own[key], own["none", 0, given]) for own in stars]
        fitted = [(trial, clean) for trial, clean in pairs if trial and clean]
        levels = [trial.verdict(limits).level for trial, _ in fitted]
        far = [not abs(trial.sigma) <= FAR_OFF for trial, _ in fitted]
        moved = np.median(
            [trial.distance / clean.distance - 1 for trial, clean in fitted] or np.nan
        )
        missed = sum(off and level == GOOD for off, level in zip(far, levels, strict=True))
        counts = len(fitted), levels.count(GOOD), levels.count(DO_NOT_QUOTE), sum(far), missed
        shown = f"{moved:+.0%}" if np.isfinite(moved) else "-"
        rows.append([key[0], f"{key[1]:g}", shown, *map(str, counts)])
    header = ["fault", "size", "moves", "fitted", GOOD, DO_NOT_QUOTE, "over 3σ", "of those, good"]
    return Table(header, rows, f"Spoiled stars, {'with' if given else 'without'} the reddening")


def times_table(stars: Spoilings) -> Table:
    seconds = [trial.seconds for own in stars for trial in own.values() if trial]
    row = [str(len(seconds)), f"{np.median(seconds):.3f}", f"{max(seconds):.3f}"]
    return Table(["fits", "median", "longest"], [row], "CPU seconds to the optimum and its checks")
