"""The relation between time and pulsation phase."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_ipbw.support.arrays import Array

NIGHT = 0.3
"""Days. A longer pause between points starts another night."""

PHASE_SLIP = 0.02
"""How far in phase other data may lie from the light curves, while their ephemeris holds."""

WIDEST_SLIP = 0.2
"""Cycles. An ephemeris whose error is larger says nothing of use."""


def phase_error(time: Array, seen: Array) -> float:
    """Return the error in cycles of the phases of some times, by the ephemeris of those ``seen``.

    A period is as good as the time span that gave it, so the error grows by ``PHASE_SLIP`` for each
    such span by which the times lie outside it.
    """
    gap = np.median(abs(time - time.clip(seen.min(), seen.max())))
    return PHASE_SLIP * float(np.hypot(1, gap / np.ptp(seen)))


def label_runs(time: Array, length: float) -> NDArray[np.intp]:
    """Label runs of observations, each at most ``length`` days long."""
    ordered = np.sort(time)
    # The margin keeps rounding from deciding when times are whole multiples of the length.
    following = np.searchsorted(ordered, ordered + length + 1e-7, side="right").tolist()
    starts = [0]
    while following[starts[-1]] < len(ordered):
        starts.append(following[starts[-1]])
    return np.searchsorted(ordered[starts], time, side="right") - 1


def cycle_count(elapsed: Array, period: Array | float, rate: Array | float) -> Array:
    """Return E − ½ (dP/dt) E², where E is the elapsed time in periods."""
    steady = elapsed / period
    return steady * (1 - 0.5 * rate * steady)


@dataclass(frozen=True)
class Ephemeris:
    """A period in days that holds at ``epoch``, and changes at ``rate`` = dP/dt in d/d."""

    period: float
    epoch: float
    rate: float = 0.0
    period_err: float | None = None  # known only if the period was searched for

    def cycles(self, time: ArrayLike) -> Array:
        """Count the cycles since the epoch; the phase is the fractional part."""
        return cycle_count(np.asarray(time, dtype=float) - self.epoch, self.period, self.rate)
