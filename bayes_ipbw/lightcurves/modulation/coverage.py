"""Where in the modulation cycle each band sees the pulsation, and what the data so support."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.lightcurves.modulation.search import Modulation
from bayes_ipbw.lightcurves.quality import MIN_POINTS, largest_gap
from bayes_ipbw.lightcurves.star import FoldedPoints
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError

WINDOWS = {2: 0.1, 1: 0.2}
"""For each order in modulation phase, the width in which a band should see the pulsation."""

WIDEST_GAP = 0.5
LEAST_SEEN = 1 / 3
"""The part of the modulation cycle over which the points must reach."""

_STEPS = 20


@dataclass(frozen=True, eq=False)
class Coverage:
    """The pulsation phases and the modulation phases of each band's points."""

    phases: dict[str, tuple[Array, Array]]

    @classmethod
    def of(cls, points: FoldedPoints, modulation: Modulation) -> "Coverage":
        """Refuse only data that can show no change, or cannot tell radius from temperature."""
        data = points.photometry
        psi = modulation.phase(data.time)
        if len(data.bands) < 2:
            raise InputError(
                f"Only {data.bands[0]} shows the pulsation cycle, and one band cannot tell a "
                "change of radius from one of temperature. Add a band, or use `fit`."
            )
        if (seen := 1 - largest_gap(psi)) < LEAST_SEEN:
            raise InputError(
                f"The data do not cover the modulation cycle of {modulation.period:.5g} d: they "
                f"reach over {seen:.0%} of it, and a change needs {LEAST_SEEN:.0%}. Check "
                "--modulation-period, add nights, or use `fit`."
            )
        masks = {band: data.in_band(band) for band in data.bands}
        return cls({band: (points.phase[mine], psi[mine]) for band, mine in masks.items()})

    def _poor(self, band: str, centres: Array, order: int = 1) -> Mask:
        phase, psi = self.phases[band]
        nearby = (phase[np.abs((psi - at + 0.5) % 1 - 0.5) <= WINDOWS[order] / 2] for at in centres)
        return np.array([len(p) < MIN_POINTS or largest_gap(p) > WIDEST_GAP for p in nearby])

    @property
    def order(self) -> int:
        """The order in modulation phase: 2 if two bands have no gap even in the narrow window."""
        steps = np.arange(_STEPS) / _STEPS
        return 2 if sum(not self._poor(band, steps, 2).any() for band in self.phases) > 1 else 1

    def in_gap(self, modulation_phase: float) -> bool:
        """Say whether fewer than two bands see the pulsation around a modulation phase."""
        at = np.array([modulation_phase])
        return sum(not self._poor(band, at)[0] for band in self.phases) < 2

    def gaps(self) -> str:
        """Name the modulation phases that each band lacks."""
        poor = {band: self._poor(band, np.arange(_STEPS) / _STEPS) for band in self.phases}
        return "; ".join(f"{band} lacks {_ranges(at)}" for band, at in poor.items() if at.any())


def _ranges(poor: Mask) -> str:
    if poor.all():
        return "all modulation phases"
    starts = [at for at in range(_STEPS) if poor[at] and not poor[at - 1]]
    lengths = [np.argmin(np.roll(poor, -at)) for at in starts]
    ranges = [
        f"{at / _STEPS:.2f}" + f"-{(at + length - 1) % _STEPS / _STEPS:.2f}" * int(length > 1)
        for at, length in zip(starts, lengths, strict=True)
    ]
    return f"modulation phases {', '.join(ranges)}"
