"""How estimated distances fare against known ones. Offsets are ln(estimate / truth)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from bayes_ipbw.results.many_stars import MethodScore, PairedDifference, Score
from bayes_ipbw.support.arrays import Array, robust_scatter
from bayes_ipbw.survey.listed import ReferenceDistance


def _score(middle: float, low: float, high: float, below: float, truth: ReferenceDistance) -> Score:
    """``below`` is the chance of a distance below the true one, given both errors."""
    offset, half_width = np.log([middle / truth.distance, np.sqrt(high / low)]).tolist()
    inside = bool(0.16 <= below <= 0.84), bool(0.025 <= below <= 0.975)
    return Score(middle, low, high, offset, half_width, *inside)


def score_draws(distance: Array, truth: ReferenceDistance) -> Score:
    """Score a posterior. Its intervals are convolved with the error of the parallax."""
    middle, low, high = np.percentile(distance, [50, 16, 84]).tolist()
    below = ndtr((1000 / distance - truth.parallax) / truth.error).mean()
    return _score(middle, low, high, below, truth)


def score_gaussian(middle: float, width: float, truth: ReferenceDistance) -> Score:
    """Score a distance whose error in ln d is ``width``."""
    below = ndtr(np.log(truth.distance / middle) / np.hypot(width, truth.error / truth.parallax))
    middle, low, high = (middle * np.exp([0, -width, width])).tolist()
    return _score(middle, low, high, below, truth)


def score_range(distances: Sequence[float], truth: ReferenceDistance) -> Score:
    """Score A-D by their mean, with half of their range as one sigma."""
    low, high = min(distances), max(distances)
    score = score_gaussian(float(np.mean(distances)), np.log(high / low) / 2, truth)
    return replace(score, low=low, high=high, inside_range=low <= truth.distance <= high)


def overall(scores: Sequence[Score]) -> MethodScore:
    """Return one method's row of the table."""
    offsets = np.array([score.offset for score in scores])
    masses = [score.mass for score in scores if score.mass is not None]
    ranges = [score.inside_range for score in scores if score.inside_range is not None]
    return MethodScore(
        stars=len(scores),
        bias=float(offsets.mean()),
        bias_err=float(offsets.std() / np.sqrt(max(len(scores) - 1, 1))),
        rms=float(np.sqrt(np.mean(offsets**2))),
        robust_scatter=robust_scatter(offsets),
        median_half_width=float(np.median([score.half_width for score in scores])),
        inside_68=sum(score.inside_68 for score in scores),
        inside_95=sum(score.inside_95 for score in scores),
        inside_range=sum(ranges) if ranges else None,
        lowest_mass=min(masses, default=None),
        highest_mass=max(masses, default=None),
    )


def paired_difference(
    scores: Mapping[str, Mapping[str, Score]], method: str, baseline: str
) -> PairedDifference | None:
    """Return a method's rms minus a baseline's on their common stars, with its paired error."""
    common = [name for name in scores[method] if name in scores[baseline]]
    if len(common) < 3:
        return None
    a, b = (np.array([scores[m][name].offset for name in common]) ** 2 for m in (method, baseline))
    parts = (a - b) / (np.sqrt(a.mean()) + np.sqrt(b.mean()))
    error = float(parts.std(ddof=1) / np.sqrt(len(common)))
    return PairedDifference(method, baseline, len(common), float(parts.mean()), error)
