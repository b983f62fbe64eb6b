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


def label_runs(time: Array, length: float) -> NDArray[np.intp]:
    """Label runs of observations, each at most ``length`` days long."""
    ordered = np.sort(time)
    # The margin keeps rounding from deciding when times are whole multiples of the length.
    following = np.searchsorted(ordered, ordered + length + 1e-7, side="right").tolist()
    starts = [0]
    while following[starts[-1]] < len(ordered):
        starts.append(following[starts[-1]])
    return np.searchsorted(ordered[starts], time, side="right") - 1


def label_seasons(time: Array, length: float, most: int) -> NDArray[np.intp]:
    """Label runs of ``length`` days, or longer ones if there would be more than ``most``."""
    while (runs := label_runs(time, length)).max() >= most:
        length *= 2
    return runs


def cycle_count(elapsed: Array, period: Array | float, rate: Array | float) -> Array:
    """Return E − ½ (dP/dt) E², where E is the elapsed time in periods."""
    steady = elapsed / period
    return steady * (1 - 0.5 * rate * steady)


@dataclass(frozen=True)
class Ephemeris:
    """A period in days that holds at ``epoch``, and changes at ``rate`` = dP/dt in d/d.

    ``o_minus_c`` has dates, each with the cycles by which the star was ahead of that.
    """

    period: float
    epoch: float
    rate: float = 0.0
    period_err: float | None = None  # known only if the period was searched for
    o_minus_c: tuple[tuple[float, float], ...] = ()

    def wander(self, time: Array) -> Array:
        """Interpolate ``o_minus_c``."""
        return np.interp(time, *np.transpose(self.o_minus_c)) if self.o_minus_c else 0 * time

    def cycles(self, time: ArrayLike) -> Array:
        """Count the cycles since the epoch; the phase is the fractional part."""
        time = np.asarray(time, dtype=float)
        return cycle_count(time - self.epoch, self.period, self.rate) + self.wander(time)
