"""The period of a Blazhko star's modulation, the time span in which it holds, and its coverage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from bayes_ipbw.lightcurves.ephemeris import NIGHT
from bayes_ipbw.lightcurves.quality import MIN_POINTS, largest_gap
from bayes_ipbw.lightcurves.regression import ERROR_FLOOR
from bayes_ipbw.lightcurves.star import FoldedPoints, Star
from bayes_ipbw.physics import harmonics
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError, Notice, warn

PERIOD_RANGE = (3.0, 3000.0)
"""Days. Shorter ones could not be told from their nightly aliases."""

_YEAR = 365.25
_DETECTION = 16.0  # in χ², beyond what the number of trials gives by chance
_CANDIDATES, _RIVAL = 4, 9.0  # peaks that are compared, and the χ² within which they are rivals
_TREND = 0.25  # cycles over the span: so slow a change is no modulation
_SPANS = (1, 2, 4, 8)  # seasons
_SPAN_NIGHTS, _SPAN_CYCLES = 20, 2  # the least that a time span holds
_CLEARER = 2.0  # times as clear as in all the data, for a time span to be preferred

_NIGHTLY_POINTS = 10  # a night counts for no more points than this
_UNITS = np.array([0.03, 0.003, 0.01])  # of the nights' scatter: a fraction, cycles and mag

WINDOWS = {2: 0.1, 1: 0.2}
"""For each order in modulation phase, the width in which a band should see the pulsation."""

WIDEST_GAP = 0.5
LEAST_SEEN = 1 / 3
"""The part of the modulation cycle over which the points must reach."""

_STEPS = 20


@dataclass(frozen=True)
class Modulation:
    """A period in days, and a time of largest amplitude, which is modulation phase 0.

    ``stretch``, a stored key, is the time span that is used: its first and last time, or None.
    """

    period: float
    epoch: float
    origin: str
    detected: bool
    stretch: tuple[float, float] | None = None

    def phase(self, time: Array) -> Array:
        return np.mod((time - self.epoch) / self.period, 1)

    def within(self, points: FoldedPoints) -> FoldedPoints:
        """Return the points of the time span, in the bands that have enough there."""
        if self.stretch is None:
            return points
        kept = _in_span(points, *self.stretch)
        own = points.phase[kept], points.offset[kept], points.used[kept]
        return FoldedPoints(points.photometry.select(kept), *own)


def _in_span(points: FoldedPoints, first: float, last: float) -> Mask:
    data = points.photometry
    kept = (data.time >= first) & (data.time <= last)
    for mine in map(data.in_band, data.bands):
        if np.sum(kept & mine) < MIN_POINTS:
            kept &= ~mine
    return kept


def nights(time: Array) -> NDArray[np.intp]:
    """Number the nights, cutting runs of points that last longer by day."""
    order = np.argsort(time, kind="stable")
    starts = np.maximum.accumulate(
        np.where(np.diff(time[order], prepend=-np.inf) > NIGHT, time[order], -np.inf)
    )
    labels = np.empty(len(time), np.intp)
    labels[order] = np.unique(starts + np.floor(time[order] - starts), return_inverse=True)[1]
    return labels


def seasons(time: Array) -> NDArray[np.intp]:
    """Number the observing seasons: years, cut at the time of year that is least observed."""
    days = np.sort(time % _YEAR)
    gaps = np.diff(days, append=days[0] + _YEAR)
    cut = days[np.argmax(gaps)] + gaps.max() / 2
    return np.unique(np.floor((time - cut) / _YEAR), return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class NightlySums:
    """Each night's normal equations, with the residuals from the mean curves as a last column.

    They give the likelihood of a periodic change of amplitude and phase, against its frequency.
    Nights differ by chance too: in amplitude, in phase and in zero point. How much is fitted with
    and without the modulation, so a few odd nights do not pass for one.
    """

    time: Array
    sums: Array

    @classmethod
    def of(cls, star: Star, points: FoldedPoints) -> "NightlySums":
        data, night = points.photometry, nights(points.photometry.time)
        columns, variance = np.ones((len(data), 4)), np.zeros(len(data))
        for band, curve in star.curves.items():
            mine = data.in_band(band)
            phase, mag, err, _ = points.in_band(band)
            columns[mine, 0] = curve(phase) - curve.coefficients[0]
            columns[mine, 1] = harmonics.evaluate(harmonics.derivative(curve.coefficients), phase)
            limit = curve.amplitude / 2
            columns[mine, 3] = np.clip(mag - curve(phase), -limit, limit)
            variance[mine] = np.fmax(err, ERROR_FLOOR) ** 2 + curve.scatter**2
        count = np.bincount(night)
        weight = np.minimum(1, _NIGHTLY_POINTS / count[night]) / variance
        sums = np.zeros((len(count), 4, 4))
        np.add.at(sums, night, np.einsum("n,ni,nj->nij", weight, columns, columns))
        return cls(np.bincount(night, data.time) / count, sums)

    def fit(self, frequencies: Array) -> tuple[Array, Array]:
        """Return χ² at each frequency, and the terms (1, cos, sin) of each change."""
        angle = 2 * np.pi * np.outer(frequencies, self.time - self.time[0])
        waves = np.stack([np.ones_like(angle), np.cos(angle), np.sin(angle)], axis=1)
        products = (waves[:, :, None] * waves[:, None]) @ self.sums[:, :2, :2].reshape(-1, 4)
        matrix = products.reshape(-1, 3, 3, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 6, 6)
        vector = (waves @ self.sums[:, :2, 3]).reshape(-1, 6)
        terms = np.linalg.solve(matrix + 4 * np.eye(6), vector[..., None])[..., 0]
        return self.sums[:, 3, 3].sum() - np.sum(terms * vector, axis=1), terms.reshape(-1, 3, 2)

    def peaks(self, frequencies: Array) -> Array:
        """Return the frequencies that fit better than their neighbours, the best first."""
        parts = np.array_split(frequencies, len(frequencies) // 200 + 1)
        squares = np.concatenate([self.fit(part)[0] for part in parts])
        beside = np.pad(squares, 1, constant_values=np.inf)
        lowest = np.flatnonzero(squares <= np.minimum(beside[:-2], beside[2:]))
        return frequencies[lowest[np.argsort(squares[lowest], kind="stable")]]

    def _scattered(self, widths: Array) -> tuple["NightlySums", float]:
        """Integrate out each night's own changes; return too what that adds to −2 ln L."""
        cross = self.sums[:, :3] * widths[:, None]
        inner = np.eye(3) + cross[:, :, :3] * widths
        sums = self.sums - cross.transpose(0, 2, 1) @ np.linalg.solve(inner, cross)
        return NightlySums(self.time, sums), float(np.linalg.slogdet(inner)[1].sum())

    def settled(self, frequency: float) -> tuple["NightlySums", float]:
        """Return the sums under the likeliest scatter of the nights, and −2 ln L there."""

        def deviance(scaled: Array) -> float:
            sums, cost = self._scattered(scaled * _UNITS)
            return float(sums.fit(np.array([frequency]))[0][0]) + cost

        found = optimize.minimize(deviance, np.ones(3), method="BFGS", options={"gtol": 0.1})
        return self._scattered(found.x * _UNITS)[0], float(found.fun)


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


def _time_spans(points: FoldedPoints) -> list[tuple[float, float]]:
    """Return the runs of seasons, short of all, that have two bands."""
    data = points.photometry
    season, found = seasons(data.time), []
    for length in _SPANS:
        for first in range(season.max() + 2 - length) if length <= season.max() else ():
            time = data.time[(season >= first) & (season < first + length)]
            kept = _in_span(points, time.min(), time.max())
            if sum(kept[data.in_band(band)].any() for band in data.bands) > 1:
                found.append((float(time.min()), float(time.max())))
    return found


def find_modulation(star: Star, period: float | None) -> tuple[Modulation, list[Notice]]:
    """Search for the modulation period, unless it is given, and judge whether there is any.

    A modulation that does not keep its phase is far clearer in a few seasons than in all. Then the
    clearest time span is chosen.
    """
    if star.points is None or star.points.photometry.phased:
        raise InputError("Following a modulation needs points with times, not phases or series.")
    sums = NightlySums.of(star, star.points)
    span = float(np.ptp(star.points.photometry.time))
    if period is None and span < 2 * PERIOD_RANGE[0]:
        raise InputError(f"The data span {span:.1f} d, too short to find a modulation period.")
    peak, chosen = _best_peak(sums, period), None
    least, spans = _CLEARER * peak.clarity, _time_spans(star.points)
    for first, last in spans:
        mine = (sums.time >= first - 1e-6) & (sums.time <= last + 1e-6)
        if mine.sum() < _SPAN_NIGHTS:
            continue
        own = _best_peak(NightlySums(sums.time[mine], sums.sums[mine]), period)
        needed = max(least, _DETECTION + own.chance + 2 * np.log(len(spans)))
        if own.clarity > needed and last - first > _SPAN_CYCLES * own.period:
            peak, chosen, least = own, (first, last), own.clarity

    detected = peak.clarity > _DETECTION + peak.chance
    found = Modulation(peak.period, peak.epoch, "given" if period else "searched", detected, chosen)
    return found, _search_notices(found, peak, star.points)


def _search_notices(found: Modulation, peak: _Peak, points: FoldedPoints) -> list[Notice]:
    if not found.detected:
        finding = f"No significant modulation is seen at {found.period:.5g} d"
        if found.origin == "searched":
            finding += ", the best period found. Give --modulation-period if you know it"
        return [warn("no-modulation", f"{finding}.")]
    notices = []
    if found.stretch:
        first, last = found.stretch
        finding = (
            "No one modulation holds through all the data, so only the time span where it is "
            f"clearest is used: times {first:.0f} to {last:.0f}, with "
            f"{_in_span(points, first, last).sum()} of {len(points.phase)} points."
        )
        notices.append(warn("modulation-drifts", finding))
    if peak.rivals:
        finding = (
            f"A modulation period of {' or '.join(f'{rival:.5g}' for rival in peak.rivals)} d fits "
            f"nearly as well as {found.period:.5g} d."
        )
        notices.append(warn("modulation-alias", finding))
    return notices


@dataclass(frozen=True, eq=False)
class Coverage:
    """Where in the modulation cycle each band sees the pulsation, and what the data so support.

    ``phases`` has the pulsation phases and the modulation phases of each band's points.
    """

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
