"""Pulsation and modulation fitted together: each coefficient is a series in modulation phase.

All bands are fitted at once. They share one modulation, in proportion to their amplitudes, and
each has a small one of its own, so a thin band follows the others where it has no points. What does
not repeat is noise: each season's drift, each run's zero points, and each night's amplitude, phase
and zero points.

The swing in phase is taken out of the points' phases, so that the mean curves are not smeared.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bayes_ipbw.lightcurves import fourier
from bayes_ipbw.lightcurves.fourier import BandCurve
from bayes_ipbw.lightcurves.modulation_search import Modulation, nights, seasons
from bayes_ipbw.lightcurves.regression import (
    ERROR_FLOOR,
    Regression,
    Rows,
    excess_scatter,
    learned_scale,
    sufficient_statistics,
)
from bayes_ipbw.lightcurves.star import FoldedPoints, Star
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import ORDER
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

MOST_POINTS = 200_000
"""In one band. The design matrix is held whole."""

_SIZE = harmonics.size(ORDER)
_ROUNDS = 8
_FIXED = {"level": 0.3, "ratio": 0.2, "curve": 0.03, "observer": fourier.OBSERVER_OFFSET_SD}
_USUAL = {
    "amplitude": 0.1,
    "shift": 0.01,
    "shape": 0.005,
    "mean": 0.01,
    "colour": 0.005,
    "own ratio": 0.01,
    "own shape": 0.002,
    "own curve": 0.005,
    "drift amplitude": 0.01,
    "drift shift": 0.002,
    "night amplitude": 0.005,
    "night shift": 0.001,
    "night level": 0.003,
    "run level": 0.005,
}
"""Where the learned scales start: shifts in cycles, levels in mag, the rest of the amplitude."""

_RUN_DAYS, _MOST_RUNS = 10.0, 50  # zero points wander with the moon and the weather
_STEEP = 0.001  # no point's phase is trusted to better than this


@dataclass(frozen=True, eq=False)
class ModulatedFit:
    """The light curves through the modulation.

    Attributes
    ----------
    series, covariances
        Each band's smooth fit: a pulsation series for each modulation term, end to end.
    means
        Each band's mean curve, whose ``scatter`` is all that does not repeat.
    shift
        The series in modulation phase by which the pulsation runs ahead of those curves.
    design, data, bands
        What the points alone say: for the true ``series`` of all bands, end to end,
        ``data - design @ series`` is standard normal. ``bands`` has the band that adds each row.
    """

    order: int
    series: dict[str, Array]
    covariances: dict[str, Array]
    means: dict[str, BandCurve]
    shift: Array
    design: Array
    data: Array
    bands: NDArray[np.str_]

    def _picking(self, modulation_phases: Array) -> Array:
        return np.kron(harmonics.basis(modulation_phases, self.order), np.eye(_SIZE))

    def at(self, modulation_phase: float) -> dict[str, BandCurve]:
        """Rebuild the light curves of one modulation phase, in step with the mean ones."""
        pick = self._picking(np.array([modulation_phase]))
        return {
            band: BandCurve.from_series(pick @ series, pick @ self.covariances[band] @ pick.T)
            for band, series in self.series.items()
        }

    def as_observed(self, modulation_phase: float) -> dict[str, Array]:
        """Return each band's series at one modulation phase, on the star's own ephemeris."""
        at = np.array([modulation_phase])
        turn = harmonics.rotation(ORDER, harmonics.evaluate(self.shift, at)[0]) @ self._picking(at)
        return {band: turn @ series for band, series in self.series.items()}

    def node_designs(self, nodes: Array) -> Array:
        """Return (nodes, rows, coefficients): how all bands' series at each node enter the data."""
        rows = len(self.data)
        design = self.design.reshape(rows, len(self.series), -1)
        design = design @ np.linalg.inv(self._picking(nodes))
        by_node = design.reshape(rows, len(self.series), len(nodes), _SIZE).transpose(2, 0, 1, 3)
        return by_node.reshape(len(nodes), rows, -1)


class _Problem:
    """The unknowns are each band's series, then those that are integrated out.

    These are the next harmonic of the modulation, the seasons' drifts, and each band's offsets for
    its observers and its runs.
    """

    def __init__(self, star: Star, points: FoldedPoints, modulation: Modulation, order: int):
        data = points.photometry
        self.points, self.order, self.bands = points, order, data.bands
        self.masks = [data.in_band(band) for band in self.bands]
        self.leader = int(np.argmax([mine.sum() for mine in self.masks]))
        self.night = nights(data.time)
        self.waves = harmonics.basis(modulation.phase(data.time), order + 1)
        self.season = seasons(data.time)
        self.drifts = 3 * (self.season.max() + 1) * int(self.season.max() > 0)
        self.observers = [np.unique(data.observer[m], return_inverse=True)[1] for m in self.masks]
        self.runs = [_runs(data.time[mine]) for mine in self.masks]
        self.low = harmonics.size(order) * _SIZE
        self.wanted = len(self.bands) * self.low

        curves = [star.curves[band] for band in self.bands]
        self.follow(np.array([harmonics.resize(curve.coefficients, ORDER) for curve in curves]))
        self.centres = np.outer(self.ratios, self.guide)
        self.centres[:, 0] = [curve.coefficients[0] for curve in curves]
        self.scatter = [curve.scatter for curve in curves]
        self.used = [
            np.abs(data.mag[mine] - curve(points.phase[mine])) < curve.amplitude
            for mine, curve in zip(self.masks, curves, strict=True)
        ]
        self.shift, self.drift = np.zeros(self.waves.shape[1]), np.zeros(self.drifts)

    def follow(self, means: Array) -> None:
        """Take the shape that changes of amplitude and phase act on from these mean curves."""
        self.guide = np.append(0, means[self.leader, 1:])
        self.slope = harmonics.derivative(self.guide * harmonics.gaussian_window(ORDER, 0.01))
        self.ratios = means @ self.guide / (self.guide @ self.guide)

    def rows(self, index: int) -> Rows:
        mine, ratio, data = self.masks[index], self.ratios[index], self.points.photometry
        waves, count = self.waves[mine], int(mine.sum())
        by_season = np.eye(self.season.max() + 1)[self.season[mine]]
        drifts = _products(by_season, waves[:, :3])[:, : self.drifts]
        shift = waves @ self.shift + drifts @ self.drift
        pulsation = harmonics.basis(self.points.phase[mine] + shift, ORDER)
        curve, slope = ratio * pulsation @ self.guide, ratio * pulsation @ self.slope
        shared = np.hstack(
            [
                ratio * _products(waves[:, -2:], pulsation),
                _products(np.column_stack([curve, slope]), drifts),
            ]
        )
        labels = self.observers[index], self.runs[index]
        offsets = np.hstack([np.eye(label.max() + 1)[label] for label in labels])
        earlier = (*self.observers[:index], *self.runs[:index])
        before = self.wanted + shared.shape[1] + sum(label.max() + 1 for label in earlier)
        own_level = np.tile(np.eye(len(self.bands))[index], (count, 1))
        return Rows(
            # The model is linear about the present shift, so its unknowns are the whole shift.
            data.mag[mine] - pulsation @ self.centres[index] + slope * shift,
            self.used[index] / (self.errors(index, slope) ** 2 + self.scatter[index] ** 2),
            np.hstack([_products(waves[:, :-2], pulsation), shared, offsets]),
            np.r_[
                index * self.low + np.arange(self.low),
                self.wanted + np.arange(shared.shape[1]),
                before + np.arange(offsets.shape[1]),
            ],
            np.column_stack([curve, slope, np.ones(count), own_level]),
            self.night[mine],
        )

    def errors(self, index: int, slope: Array) -> Array:
        quoted = self.points.photometry.err[self.masks[index]]
        return np.hypot(np.fmax(quoted, ERROR_FLOOR), _STEEP * slope)

    def nightly_groups(self) -> NDArray[np.str_]:
        own = [f"night level/{band}" for band in self.bands]
        return np.array(["night amplitude", "night shift", "night level", *own])

    def prior(self) -> tuple[Array, NDArray[np.str_]]:
        """Return the root of the unknowns' prior at unit scales, and each column's group."""
        level, terms = np.eye(_SIZE, 1), np.eye(harmonics.size(self.order))
        shapes = np.diag(harmonics.amplitude(self.guide) * fourier.fading(ORDER))[:, 1:]
        guide, slope = self.guide[:, None], self.slope[:, None]
        changes = {"amplitude": guide, "shift": slope, "shape": shapes, "mean": level}
        together, each = self.ratios[:, None], np.eye(len(self.bands))
        parts = [
            ("level", each, terms[:, :1], level),
            ("ratio", each, terms[:, :1], guide),
            ("curve", together, terms[:, :1], np.hstack([shapes, slope / 3])),
            ("own curve", each, terms[:, :1], shapes),
            ("colour", each, terms[:, 1:], level),
            ("own ratio", each, terms[:, 1:], guide),
            ("own shape", each, terms[:, 1:], shapes),
        ]
        for j in range(1, self.order + 1):
            pair = terms[:, 2 * j - 1 : 2 * j + 1]
            parts += [(f"{name}/{j}", together, pair, root) for name, root in changes.items()]
        wanted = {name: np.kron(bands, np.kron(waves, root)) for name, bands, waves, root in parts}
        beyond = {f"{n}/{self.order + 1}": np.kron(np.eye(2), r) for n, r in changes.items()}
        blocks = [
            wanted,
            beyond,
            {"drift amplitude": np.eye(self.drifts)},
            {"drift shift": np.eye(self.drifts)},
        ]
        for band, observer, run in zip(self.bands, self.observers, self.runs, strict=True):
            blocks.append({"observer": np.eye(observer.max() + 1) * (observer.max() > 0)})
            blocks.append({f"run level/{band}": np.eye(run.max() + 1)})
        groups = [name for block in blocks for name, root in block.items() for _ in root.T]
        root = linalg.block_diag(*(np.hstack(list(block.values())) for block in blocks))
        return root, np.array(groups)

    def judge_points(self, bands: list[Rows], found: Regression) -> None:
        """Set each band's scatter from point to point, and its outliers."""
        # The bands' parts of what the fit takes up go by their weights.
        taken = found.x_share.sum() + found.u_share.sum()
        points = sum(used.sum() for used in self.used)
        for index, rows in enumerate(bands):
            residual, used = found.residuals(rows)[1], self.used[index]
            errors = self.errors(index, rows.nightly[:, 1])
            freedom = max(used.sum() * (1 - taken / points), 1.0)
            self.scatter[index] = excess_scatter(residual[used], errors[used], freedom)
            limit = fourier.CLIP_SIGMA * np.hypot(errors, self.scatter[index])
            self.used[index] = np.abs(residual) < limit

    def offsets(self) -> Array:
        """Return what must be added to the unknowns to give the bands' series."""
        moved = np.kron(self.ratios, np.kron(self.shift[:-2], self.slope))
        return np.pad(self.centres, [(0, 0), (0, self.low - _SIZE)]).ravel() - moved


def _runs(time: Array) -> NDArray[np.intp]:
    """Number the runs of nights, joining neighbours where there would be too many."""
    run = np.unique((time - time.min()) // _RUN_DAYS, return_inverse=True)[1]
    return run // (run.max() // _MOST_RUNS + 1)


def _products(first: Array, second: Array) -> Array:
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def _usual(group: str) -> float:
    """Return a group's first scale, which falls by three with each harmonic of the modulation."""
    name, _, which = group.partition("/")
    harmonic = int(which) if which.isdigit() and "level" not in name else 1
    return (_FIXED | _USUAL)[name] / 3 ** (harmonic - 1)


def fit_modulated(
    star: Star, points: FoldedPoints, modulation: Modulation, order: int
) -> ModulatedFit:
    """Fit all bands of ``points``, starting from the star's mean curves."""
    for band in points.photometry.bands:
        if points.photometry.in_band(band).sum() > MOST_POINTS:
            raise InputError(
                f"{band} has over {MOST_POINTS} points, the limit of `blazhko`. Bin them."
            )
    problem = _Problem(star, points, modulation, order)
    nightly, count = problem.nightly_groups(), len(problem.bands)
    scales = {group: _usual(group) for group in (*problem.prior()[1], *nightly)}
    for left in reversed(range(_ROUNDS)):
        bands, (root, groups) = [problem.rows(index) for index in range(count)], problem.prior()
        widths = np.array([scales[group] for group in groups])
        found = Regression(bands, root, widths, np.array([scales[group] for group in nightly]))
        series = (found.unknowns[: problem.wanted] + problem.offsets()).reshape(count, -1)
        if not left:
            break
        for group in set(groups) - _FIXED.keys():
            mine = groups == group
            scales[group] = learned_scale(found.x[mine], found.x_share[mine], _usual(group))
        for group, means, shares in zip(nightly, found.u.T, found.u_share.T, strict=True):
            scales[group] = learned_scale(means, shares, _usual(group))
        problem.judge_points(bands, found)
        problem.follow(series[:, :_SIZE])
        problem.shift[1:] = found.x[np.char.startswith(groups, "shift/")]
        problem.drift = found.x[groups == "drift shift"]
    return _finished(problem, bands, found, series, root * widths)


def _finished(
    problem: _Problem, bands: list[Rows], found: Regression, series: Array, prior: Array
) -> ModulatedFit:
    """Return the fit from its last round, in which the unknowns' prior had the root ``prior``."""
    covariances, means = {}, {}
    roots = np.split(found.error_root[: problem.wanted], len(bands))
    for index, (band, rows) in enumerate(zip(problem.bands, bands, strict=True)):
        covariances[band], used = roots[index] @ roots[index].T, rows.weight > 0
        residual, errors = found.residuals(rows)[0], problem.errors(index, rows.nightly[:, 1])
        means[band] = replace(
            BandCurve.from_series(series[index, :_SIZE], covariances[band][:_SIZE, :_SIZE]),
            points=int(used.sum()),
            clipped=int((~used).sum()),
            scatter=max(
                excess_scatter(residual[used], errors[used], used.sum()),
                problem.scatter[index],
            ),
        )
    rest = prior[problem.wanted :]
    design, data = sufficient_statistics(
        found.matrix, found.vector, problem.wanted, rest[:, rest.any(axis=0)]
    )
    by_band = dict(zip(problem.bands, series, strict=True))
    statistics = _by_band(problem, design, data + design @ problem.offsets())
    return ModulatedFit(problem.order, by_band, covariances, means, problem.shift, *statistics)


def _by_band(
    problem: _Problem, design: Array, data: Array
) -> tuple[Array, Array, NDArray[np.str_]]:
    """Turn the rows so that each band has its own, the leader's being free of the other bands."""
    rest, parts = np.column_stack([design, data]), {}
    for index, band in enumerate(problem.bands):
        if index != problem.leader:
            axes, strength, _ = np.linalg.svd(rest[:, index * problem.low :][:, : problem.low])
            parts[band], rest = np.split(axes.T @ rest, [int(np.sum(strength > 1))])
    parts[problem.bands[problem.leader]] = rest
    rows = np.vstack([parts[band] for band in problem.bands])
    counts = [len(parts[band]) for band in problem.bands]
    return rows[:, :-1], rows[:, -1], np.repeat(problem.bands, counts)
