"""The points on which periods are tried: a bounded selection, in an order of its own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.points import Photometry
from bayes_ipbw.lightcurves.ephemeris import NIGHT
from bayes_ipbw.pulsators import DEFAULT, Pulsator
from bayes_ipbw.support.arrays import Array

Index = NDArray[np.intp]

MOST_POINTS = 1500
MOST_BANDS = 6
FEWEST_IN_BAND = 4
_REDUNDANT_WITHIN = 0.006  # d; a band needs no more than one point in this time
_WILDEST = 2.5  # mag from the median, which is more than any pulsator moves
_ERROR_FLOOR = 0.015  # mag; a light curve does not repeat better than this


@dataclass(frozen=True, eq=False)
class Sample:
    """Points sorted by band and time.

    Attributes
    ----------
    mag
        Less the band's mean.
    sigma
        The expected scatter in mag, up to a common factor.
    source, night
        Consecutive labels for each pair of band and observer, and for each night.
    spread
        For each band, the standard deviation of its magnitudes.
    epoch
        The median time.
    """

    time: Array
    mag: Array
    sigma: Array
    band: Index
    source: Index
    night: Index
    spread: Array
    pulsator: Pulsator
    epoch: float

    def __len__(self) -> int:
        return len(self.time)

    @property
    def span(self) -> float:
        return float(np.ptp(self.time))

    @property
    def nights(self) -> int:
        return int(self.night.max()) + 1

    def nights_of_sources(self) -> Index:
        """Count the nights on which each source observed."""
        visits = np.unique(self.source * self.nights + self.night)
        return np.bincount(visits // self.nights)

    def merged(self) -> tuple[Array, Array]:
        """Return all bands as one light curve of unit variance, and its errors."""
        source_mean = np.bincount(self.source, self.mag) / np.bincount(self.source)
        # The mean of a few nights tells the star's phase, not the observer's zero point.
        offset = np.where(self.nights_of_sources() >= 15, source_mean, 0.0)
        spread = self.spread[self.band]
        scaled = np.clip((self.mag - offset[self.source]) / spread, -3, 3)
        return scaled, np.hypot(self.sigma / spread, 0.2)  # One shape fits all bands to 20%.


def draw_sample(photometry: Photometry, pulsator: Pulsator = DEFAULT) -> Sample | None:
    """Select points from the best-observed bands; None if no band has enough."""
    counts = np.bincount(photometry.band, minlength=len(photometry.bands))
    usable = [band for band, count in enumerate(counts) if count >= FEWEST_IN_BAND]
    bands = sorted(usable, key=lambda band: (-counts[band], photometry.bands[band]))[:MOST_BANDS]
    if not bands:
        return None
    chosen = [_rows_of_band(photometry, band, MOST_POINTS // len(bands)) for band in bands]
    mags = [photometry.mag[rows] for rows in chosen]
    tamed = [np.clip(mag, *np.quantile(mag, [0.02, 0.98])) for mag in mags]

    rows = np.concatenate(chosen)
    time = photometry.time[rows]
    band = np.repeat(np.arange(len(bands)), [len(mag) for mag in mags])
    observer = photometry.observer[rows].astype(np.int64)
    return Sample(
        time=time,
        mag=np.concatenate([mag - tame.mean() for mag, tame in zip(mags, tamed, strict=True)]),
        sigma=np.concatenate([_expected_scatter(photometry.err[rows]) for rows in chosen]),
        band=band,
        source=np.unique(observer * len(bands) + band, return_inverse=True)[1],
        pulsator=pulsator,
        night=label_stretches(time, NIGHT),
        spread=np.array([max(tame.std(), _ERROR_FLOOR) for tame in tamed]),
        epoch=float(np.median(photometry.time)),
    )


def label_stretches(time: Array, length: float) -> Index:
    """Label runs of observations, each at most ``length`` days long."""
    ordered = np.sort(time)
    # The margin keeps rounding from deciding when times are whole multiples of the length.
    following = np.searchsorted(ordered, ordered + length + 1e-7, side="right").tolist()
    starts = [0]
    while following[starts[-1]] < len(ordered):
        starts.append(following[starts[-1]])
    return np.searchsorted(ordered[starts], time, side="right") - 1


def _rows_of_band(photometry: Photometry, band: int, most: int) -> Index:
    """Return at most ``most`` rows, whatever the order of the input."""
    rows = np.flatnonzero(photometry.band == band)
    times = _spread_out(photometry.time[rows], most)
    rows = rows[np.isin(photometry.time[rows], times)]
    rows = rows[np.lexsort((photometry.err[rows], photometry.mag[rows], photometry.time[rows]))]
    if len(rows) > most:  # Many points share their times.
        rows = rows[np.linspace(0, len(rows) - 1, most).astype(int)]
    mag = photometry.mag[rows]
    return rows[np.abs(mag - np.quantile(mag, 0.5, method="lower")) < _WILDEST]


def _spread_out(time: Array, most: int) -> Array:
    """Thin dense runs before isolated points, which carry the long baseline."""
    ordered = np.sort(time)
    worth = np.minimum(np.diff(ordered, prepend=-np.inf) / _REDUNDANT_WITHIN, 1.0)
    covered = np.cumsum(worth)
    # An irrational offset keeps the marks off the points of a regular cadence.
    marks = np.arange(1 / np.pi, covered[-1], max(1.0, covered[-1] / most))
    return ordered[np.searchsorted(covered, marks)]


def _expected_scatter(err: Array) -> Array:
    """Fill in missing errors, and keep any one point from outweighing the rest."""
    known = np.isfinite(err) & (err > 0)
    typical = float(np.median(err[known])) if known.any() else _ERROR_FLOOR
    return np.hypot(np.where(known, np.maximum(err, typical / 2), typical), _ERROR_FLOOR)
