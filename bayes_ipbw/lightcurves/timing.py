"""The O−C diagram: how the phase wanders from season to season, and how well it is known.

A real star's phase is its ephemeris plus w(t): a steady drift, from the period's error, and a
random walk. Each band in each season gives one timing of w against that band's own curve, whose
phase is unknown. So only seasons that bands share tie those bands together. Phases are in cycles.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from bayes_ipbw.io.points import Photometry
from bayes_ipbw.lightcurves.ephemeris import PHASE_SLIP, Ephemeris, label_seasons
from bayes_ipbw.lightcurves.fourier import BandCurve
from bayes_ipbw.physics import harmonics
from bayes_ipbw.support.arrays import Array

YEAR = 365.25
DRIFT = 0.02
"""The prior width of the drift, in cycles a year; or ``PHASE_SLIP`` over a run that is shorter."""

WALKS = (0.01, 0.03, 0.1)
"""The sizes of the walk that are tried, in cycles after one year. None is taken to be smaller."""

LOOSE = 0.05
"""A measurement whose phase is less sure than this, against its fellows', loses weight."""

_SEASON, _MOST_SEASONS = 200.0, 40  # days
_AMID = 5.0  # days from the nearest point
_LEAST_ERROR = 0.002  # of a timing: cycles differ by that much
_DECISIVE = 16.0  # in χ²: for a timing against any other, and for a wander against none
_MOST_POINTS = 150  # of a band in a season
_STEPS = 128
_SHIFTS = np.arange(_STEPS) / _STEPS - 0.5


@dataclass(frozen=True, eq=False)
class Timings:
    """The timings, one element each. ``late`` is what the points' phases lack."""

    time: Array
    band: Array
    late: Array
    error: Array
    drift: float

    @classmethod
    def of(
        cls, points: Photometry, phase: Array, mag: Array, curves: Mapping[str, BandCurve]
    ) -> "Timings":
        """Time each band's seasons. The phases are those at which the curves were fitted."""
        seasons, rows = label_seasons(points.time, _SEASON, _MOST_SEASONS), []
        for band in (band for band in points.bands if band in curves):
            mine = np.flatnonzero(points.in_band(band))
            mine = mine[np.argsort(points.time[mine], kind="stable")]
            cells = np.split(mine, np.flatnonzero(np.diff(seasons[mine])) + 1)
            shape = curves[band](harmonics.FINE_PHASES)
            noise = np.hypot(np.nan_to_num(points.err), max(curves[band].scatter, 0.003))
            for cell in (cell[:: 1 + len(cell) // _MOST_POINTS] for cell in cells):
                alone = (0.0, _LEAST_ERROR) if len(cells) == 1 else None
                if found := alone or _timing(shape, phase[cell], mag[cell], noise[cell]):
                    rows.append((points.time[cell].mean(), points.bands.index(band), *found))
        time, index, late, error = np.reshape(rows, (-1, 4)).T
        days = max(float(np.ptp(points.time[points.in_band(band)])) for band in points.bands)
        return cls(time, index, late, error, max(DRIFT, PHASE_SLIP * YEAR / max(days, 0.1)))

    def _kernel(self, first: Array, second: Array, walk: float) -> Array:
        """Return the prior covariance of w between two sets of times."""
        origin = self.time.mean() if len(self.time) else 0.0
        a, b = (first[:, None] - origin) / YEAR, (second - origin) / YEAR
        return self.drift**2 * a * b + walk**2 * (abs(a) + abs(b) - abs(a - b)) / 2

    @cached_property
    def _noise(self) -> Array:
        """The timings' own covariance, with each band's unknown phase."""
        return np.diag(self.error**2) + (self.band[:, None] == self.band)

    def _deviance(self, covariance: Array) -> float:
        squares = self.late @ np.linalg.solve(covariance, self.late)
        return float(squares + np.linalg.slogdet(covariance)[1])

    @cached_property
    def _likeliest(self) -> tuple[float, Array]:
        """The size of the walk, and the timings' whole covariance under it."""
        tried = {walk: self._noise + self._kernel(self.time, self.time, walk) for walk in WALKS}
        return min(tried.items(), key=lambda pair: self._deviance(pair[1]))

    def _gain(self, time: Array) -> Array:
        walk, covariance = self._likeliest
        return np.linalg.solve(covariance, self._kernel(self.time, time, walk)).T

    def covariance(self, time: Array) -> Array:
        """Return the covariance of the errors of the phase at some times, but for a constant."""
        walk = self._likeliest[0]
        explained = self._gain(time) @ self._kernel(self.time, time, walk)
        return self._kernel(time, time, walk) - explained

    def followed_by(self, ephemeris: Ephemeris, negligible: float) -> Ephemeris | None:
        """Return the ephemeris with the wander added, or None if that would change nothing.

        It must move the bands against each other, or else plainly sharpen a curve.
        """
        if len(self.time) < 2:
            return None
        whole = replace(self, late=self.late + ephemeris.wander(self.time))
        seasons = label_seasons(self.time, _SEASON / 2, len(self.time) + 1)
        dates = np.bincount(seasons, self.time) / np.bincount(seasons)
        wander = whole._gain(dates) @ whole.late
        change = (wander - ephemeris.wander(dates))[seasons]
        masks = [self.band == band for band in set(self.band)]
        between = np.ptp([np.average(change[own], weights=self.error[own] ** -2) for own in masks])
        plain = self._deviance(self._noise) - self._deviance(self._likeliest[1]) > _DECISIVE
        within = plain and max(change[own].std() for own in masks) > negligible
        if not (within or between > _LEAST_ERROR):
            return None
        return replace(
            ephemeris, o_minus_c=tuple(zip(dates.tolist(), wander.tolist(), strict=True))
        )

    def of_band(self, points: Photometry, band: str, beside: str = "") -> tuple[Array, Array]:
        """Return the dates that set the phase of a band's curve, and the weight of each.

        A date in the midst of the points of the band ``beside`` counts as that band's own timing,
        since those points show any drift within their season.
        """
        mine = self.band == points.bands.index(band)
        if not mine.any():
            return np.median(points.time[points.in_band(band)], keepdims=True), np.ones(1)
        dates, weights = self.time[mine], self.error[mine] ** -2
        if beside:
            others = self.of_band(points, beside)[0]
            nearest = others[abs(dates[:, None] - others).argmin(axis=1)]
            apart = abs(dates[:, None] - points.time[points.in_band(beside)]).min(axis=1)
            dates = np.where((apart < _AMID) & (abs(dates - nearest) < _SEASON / 2), nearest, dates)
        return dates, weights / weights.sum()

    def between(self, groups: list[tuple[Array, Array]]) -> Array:
        """Return the covariance of the phases of weighted dates, against those of the first."""
        weights = linalg.block_diag(*(weight for _, weight in groups))
        weights = weights - weights[0]
        whole = weights @ self.covariance(np.concatenate([time for time, _ in groups])) @ weights.T
        return whole + 1e-12 * np.eye(len(whole))  # or rounding could make a variance negative

    def errors(self, time: Array, reference: tuple[Array, Array]) -> tuple[float, Array]:
        """Return the error of the phase that other data share, and each one's beyond that."""
        seasons = label_seasons(time, _SEASON, _MOST_SEASONS)
        counts = np.bincount(seasons)
        dates = np.bincount(seasons, time) / counts
        found = self.between([reference, *((date[None], np.ones(1)) for date in dates)])[1:, 1:]
        variance, main = np.diag(found), int(np.argmax(counts))
        apart = np.sqrt(np.maximum(variance + variance[main] - 2 * found[main], 0))
        return float(np.sqrt(variance[main])), apart[seasons]


def smear(apart: Array, rms: float) -> Array:
    """Return what such errors of phase add to the errors of points on a curve of that rms."""
    return np.where(apart > LOOSE, rms * np.minimum(10 * apart, np.sqrt(2)), 0.0)


def _timing(shape: Array, phase: Array, mag: Array, noise: Array) -> tuple[float, float] | None:
    """Return the shift that puts points on a curve, and its error; None if there are rivals."""
    if len(phase) < 3:
        return None
    at = np.rint((phase + _SHIFTS[:, None]) * len(shape)).astype(int)
    squares = ((mag - shape.take(at, mode="wrap")) / noise) ** 2
    cost = 5 * np.log1p(squares / 4).sum(axis=1)  # Student's t, of four degrees of freedom
    best = int(np.argmin(cost))
    cost /= max(float(np.median(squares[best])) / 0.45, 1) ** 0.5
    away = abs((_SHIFTS - _SHIFTS[best] + 0.5) % 1 - 0.5) > 0.12
    before, least, after = cost.take([best - 1, best, best + 1], mode="wrap")
    if cost[away].min() - least < _DECISIVE or (bend := before + after - 2 * least) <= 0:
        return None
    error = np.sqrt(2 / bend) / _STEPS
    return _SHIFTS[best] + (before - after) / (2 * bend * _STEPS), np.hypot(error, _LEAST_ERROR)
