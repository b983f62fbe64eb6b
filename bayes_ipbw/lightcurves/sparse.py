"""Bands with too little for a curve of their own: a few points, or a mean magnitude."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.physics import harmonics, relations
from bayes_ipbw.support.arrays import Array

DEFAULT_ERROR = 0.03
"""mag, for a point or a mean that states none."""

CYCLE_TO_CYCLE = 0.01
"""mag, added to each point: with no curve, nothing else would show scatter beyond its error."""

_BINS = 64


@dataclass(frozen=True, eq=False)
class SparseBand:
    """Magnitudes and their errors. The phase of an intensity mean is NaN.

    ``offset_err`` is common to them all: that of one observer's zero point among several. ``slip``
    is the error of their phases, in cycles.
    """

    phase: Array
    mag: Array
    err: Array
    offset_err: float = 0.0
    slip: float = 0.0

    @classmethod
    def of_points(cls, phase: Array, mag: Array, err: Array) -> "SparseBand":
        """Take the median of the points in each small bin of phase. They count as one."""
        bins = (phase * _BINS).astype(int)
        rows = []
        for mine in (bins == index for index in np.unique(bins)):
            quoted = np.median(np.nan_to_num(err[mine], nan=DEFAULT_ERROR))
            error = np.hypot(max(quoted, mag[mine].std()), CYCLE_TO_CYCLE)
            rows.append([np.median(phase[mine]), np.median(mag[mine]), error])
        phase, mag, err = np.transpose(rows)
        return cls(phase, mag, err)

    @classmethod
    def of_mean(cls, mag: float, err: float) -> "SparseBand":
        return cls(
            np.array([np.nan]), np.array([mag]), np.array([err if err > 0 else DEFAULT_ERROR])
        )

    @property
    def is_mean(self) -> bool:
        return bool(np.isnan(self.phase[0]))

    @property
    def design(self) -> Array:
        """How a small series that is added to the curve moves each row."""
        if self.is_mean:
            return np.eye(1, harmonics.size(harmonics.ORDER))
        return harmonics.basis(self.phase, harmonics.ORDER)

    def predicted(self, curves: Array) -> Array:
        """Return the rows that curves of shape (..., even phases) would give."""
        if self.is_mean:
            return relations.intensity_mean(curves)[..., None]
        return harmonics.project(curves, harmonics.ORDER) @ self.design.T
