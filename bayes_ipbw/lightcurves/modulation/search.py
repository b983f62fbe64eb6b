"""The period of a Blazhko star's modulation, and the stretch of time over which it holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.lightcurves.ephemeris import NIGHT
from bayes_ipbw.lightcurves.modulation.periodogram import NightlySums
from bayes_ipbw.lightcurves.quality import MIN_POINTS
from bayes_ipbw.lightcurves.star import FoldedPoints, Star
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError, Notice

PERIOD_RANGE = (3.0, 3000.0)
"""Days. Shorter ones could not be told from their nightly aliases."""

_YEAR = 365.25
_DETECTION = 16.0  # in χ², beyond what the number of trials gives by chance
_CANDIDATES, _RIVAL = 4, 9.0  # peaks that are compared, and the χ² within which they are rivals
_TREND = 0.25  # cycles over the span: so slow a change is no modulation
_STRETCHES = (1, 2, 4, 8)  # seasons
_STRETCH_NIGHTS, _STRETCH_CYCLES = 20, 2  # the least that a stretch holds
_CLEARER = 2.0  # times as clear as in all the data, for a stretch to be preferred


@dataclass(frozen=True)
class Modulation:
    """A period in days, and a time of largest amplitude, which is modulation phase 0.

    ``stretch`` has the first and the last time that are used, unless all are.
    """

    period: float
    epoch: float
    origin: str
    detected: bool
    stretch: tuple[float, float] | None = None

    def phase(self, time: Array) -> Array:
        return np.mod((time - self.epoch) / self.period, 1)

    def within(self, points: FoldedPoints) -> FoldedPoints:
        """Return the points of the stretch, in the bands that have enough there."""
        if self.stretch is None:
            return points
        kept = _in_stretch(points, *self.stretch)
        own = points.phase[kept], points.offset[kept], points.used[kept]
        return FoldedPoints(points.photometry.select(kept), *own)


def _in_stretch(points: FoldedPoints, first: float, last: float) -> Mask:
    data = points.photometry
    kept = (data.time >= first) & (data.time <= last)
    for mine in map(data.in_band, data.bands):
        if np.sum(kept & mine) < MIN_POINTS:
            kept &= ~mine
    return kept


def nights(time: Array) -> Array:
    """Number the nights, cutting runs of points that last longer by day."""
    order = np.argsort(time, kind="stable")
    starts = np.maximum.accumulate(
        np.where(np.diff(time[order], prepend=-np.inf) > NIGHT, time[order], -np.inf)
    )
    labels = np.empty(len(time))
    labels[order] = np.unique(starts + np.floor(time[order] - starts), return_inverse=True)[1]
    return labels


def seasons(time: Array) -> NDArray[np.intp]:
    """Number the observing seasons: years, cut at the time of year that is least observed."""
    days = np.sort(time % _YEAR)
    gaps = np.diff(days, append=days[0] + _YEAR)
    cut = days[np.argmax(gaps)] + gaps.max() / 2
    return np.unique(np.floor((time - cut) / _YEAR), return_inverse=True)[1]


@dataclass(frozen=True)
class _Peak:
    """``clarity`` is the fall in −2 ln L, and ``chance`` is what the number of trials gives."""

    period: float
    epoch: float
    clarity: float
    chance: float
    rivals: tuple[float, ...]


def _best_peak(sums: NightlySums, period: float | None) -> _Peak:
    span = max(float(np.ptp(sums.time)), 2 * PERIOD_RANGE[0])
    steady, without = sums.settled(_TREND / span)
    if period is None:
        trials = np.arange(1 / min(span, PERIOD_RANGE[1]), 1 / PERIOD_RANGE[0], 0.1 / span)
        near = np.linspace(-0.2, 0.2, 81) / span
        frequencies = [
            sums.settled(rough)[0].peaks(np.maximum(rough + near, trials[0]))[0]
            for rough in steady.peaks(trials)[:_CANDIDATES]
        ]
        chance = 2 * np.log(len(trials))
    else:
        frequencies, chance = [1 / period], 0.0
    fits = sorted(((at, *sums.settled(at)) for at in frequencies), key=lambda fit: fit[2])
    frequency, modulated, deviance = fits[0]
    rivals = tuple(
        float(1 / at)
        for at, _, own in fits
        if own < deviance + _RIVAL and abs(at - frequency) > 0.5 / span
    )
    (terms,) = modulated.fit(np.array([frequency]))[1]
    epoch = sums.time[0] + np.arctan2(terms[2, 0], terms[1, 0]) / (2 * np.pi * frequency)
    return _Peak(float(1 / frequency), float(epoch), without - deviance, float(chance), rivals)


def _stretches(points: FoldedPoints) -> list[tuple[float, float]]:
    """Return the runs of seasons, short of all, that have two bands."""
    data = points.photometry
    season, found = seasons(data.time), []
    for length in _STRETCHES:
        for first in range(season.max() + 2 - length) if length <= season.max() else ():
            time = data.time[(season >= first) & (season < first + length)]
            kept = _in_stretch(points, time.min(), time.max())
            if sum(kept[data.in_band(band)].any() for band in data.bands) > 1:
                found.append((float(time.min()), float(time.max())))
    return found


def find_modulation(star: Star, period: float | None) -> tuple[Modulation, list[Notice]]:
    """Search for the modulation period, unless it is given, and judge whether there is any.

    A modulation that does not keep its phase is far clearer in a few seasons than in all. Then the
    clearest stretch is chosen.
    """
    if star.points is None or star.points.photometry.phased:
        raise InputError("Following a modulation needs points with times, not phases or series.")
    sums = NightlySums.of(star, star.points, nights(star.points.photometry.time).astype(int))
    span = float(np.ptp(star.points.photometry.time))
    if period is None and span < 2 * PERIOD_RANGE[0]:
        raise InputError(f"The data span {span:.1f} d, too short to find a modulation period.")
    peak, stretch = _best_peak(sums, period), None
    least, stretches = _CLEARER * peak.clarity, _stretches(star.points)
    for first, last in stretches:
        mine = (sums.time >= first - 1e-6) & (sums.time <= last + 1e-6)
        if mine.sum() < _STRETCH_NIGHTS:
            continue
        own = _best_peak(NightlySums(sums.time[mine], sums.sums[mine]), period)
        needed = max(least, _DETECTION + own.chance + 2 * np.log(len(stretches)))
        if own.clarity > needed and last - first > _STRETCH_CYCLES * own.period:
            peak, stretch, least = own, (first, last), own.clarity

    detected = peak.clarity > _DETECTION + peak.chance
    found = Modulation(
        peak.period, peak.epoch, "given" if period else "searched", detected, stretch
    )
    notices = []
    if stretch:
        message = (
            "No one modulation holds through all the data, so only the stretch where it is "
            f"clearest is used: times {stretch[0]:.0f} to {stretch[1]:.0f}, with "
            f"{_in_stretch(star.points, *stretch).sum()} of {len(star.points.phase)} points."
        )
        notices.append(Notice("modulation-drifts", message))
    if detected and peak.rivals:
        message = (
            f"A modulation period of {' or '.join(f'{rival:.5g}' for rival in peak.rivals)} d fits "
            f"nearly as well as {found.period:.5g} d. Try it with --modulation-period."
        )
        notices.append(Notice("modulation-alias", message))
    message = f"No significant modulation is seen at {found.period:.5g} d" + (
        "." if period else ", the best period found. Give --modulation-period if you know it."
    )
    return found, notices if detected else [Notice("no-modulation", message)]
