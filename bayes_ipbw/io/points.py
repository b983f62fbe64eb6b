"""Photometric points, as every reader returns them."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.times import Timing
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import Notice


@dataclass(frozen=True, eq=False)
class Photometry:
    """The usable measurements of one star, one array element each.

    Attributes
    ----------
    time
        Days on one scale for all bands, or pulsation phase if ``phased``.
    band
        Index into ``bands``.
    mag, err
        As observed, in mag. ``err`` is NaN where the source gives none.
    observer
        A small integer for each observer or instrument; all zero if there is only one.
    bands
        The passbands' names. Each has at least one point.
    log
        What was read and what was dropped, one sentence a line.
    name
        The star's name, if the source gives one.
    labels
        For each band that ``--band-map`` gave points to, the user's labels, joined by commas.
    older_system
        Whether any of J, H and Ks was measured on a system older than 2MASS's.
    timing
        What the times of the star's other measurements are read by.
    """

    time: Array
    band: NDArray[np.int16]
    mag: Array
    err: Array
    observer: NDArray[np.int32]
    bands: tuple[str, ...]
    phased: bool = False
    log: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()
    name: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    older_system: bool = False
    timing: Timing = field(default_factory=Timing)

    def __len__(self) -> int:
        return len(self.time)

    def in_band(self, name: str) -> Mask:
        """Mark the points of one passband."""
        return self.band == self.bands.index(name)

    def select(self, keep: Mask | NDArray[np.intp]) -> "Photometry":
        """Return some of the points, without the bands that this leaves empty."""
        present, band = np.unique(self.band[keep], return_inverse=True)
        bands = tuple(self.bands[index] for index in present)
        return replace(
            self,
            time=self.time[keep],
            band=band.astype(np.int16),
            mag=self.mag[keep],
            err=self.err[keep],
            observer=self.observer[keep],
            bands=bands,
            labels={name: label for name, label in self.labels.items() if name in bands},
        )
