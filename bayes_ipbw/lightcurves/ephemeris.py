"""The relation between time and pulsation phase."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayes_ipbw.support.arrays import Array

NIGHT = 0.3
"""Days. A longer pause between points starts another night."""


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
