"""A thorough measure of how well one ephemeris phases the data: a robust fit to every band."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_ipbw.lightcurves.ephemeris import Ephemeris
from bayes_ipbw.lightcurves.periods.sample import Sample, label_stretches
from bayes_ipbw.lightcurves.periods.shapes import ShapePrior
from bayes_ipbw.support.arrays import Array

ORDER = 10
_DEGREES_OF_FREEDOM = 4  # of the Student-t residuals, which make outliers harmless
_SMALLEST_SCALE = 0.6  # Below this, a closer fit means only that fewer nights overlap.
_NIGHTLY = 0.015  # mag; how far a night's zero point, or the star's cycle, may be off
_JITTER = 0.004  # cycles; the steep rise repeats, and is followed by the series, no better
_MOST_STEPS = 12
_LONGEST_STEP = 0.1  # cycles
_MANY_NIGHTS = 20  # enough for their scatter to stand in for the noise model
_RUN = 10.0  # d; Blazhko modulation moves the nights of one run together


@dataclass(frozen=True)
class Fold:
    """A Fourier fit to all bands under one ephemeris.

    Attributes
    ----------
    deviance
        −2 ln of the marginal likelihood, as if the points were independent.
    scatter
        The robust size of the residuals, in units of the sample's ``sigma``.
    redundancy
        How many points it takes to make one independent point.
    single_peaked
        Whether the first harmonic is the strongest, which it is not at twice the true period.
    period_err
        In days, if it was asked for.
    """

    ephemeris: Ephemeris
    deviance: float
    scatter: float
    redundancy: float
    single_peaked: bool
    period_err: float | None = None

    def lead_over(self, other: "Fold") -> float:
        """Return the evidence for this fold against another, as a difference in χ²."""
        return (other.deviance - self.deviance) / self.redundancy


def fold(
    sample: Sample, ephemeris: Ephemeris, free: int = 0, order: int = ORDER, error: bool = False
) -> Fold:
    """Fit a Fourier series to each band, by iteratively reweighted least squares.

    The bands' shapes are tied by a Gaussian prior, so that a sparse band can lean on the others.
    With ``free`` = 1 the period is adjusted too, and with 2 also its rate of change. With
    ``error`` the period's error is found.
    """
    prior = ShapePrior(sample.pulsator.search_shapes, sample.spread, order)
    observers = _ObserverOffsets(sample)
    noise = _Noise(sample)
    mag = sample.mag
    design = _design(sample, ephemeris, order)
    deviance = np.inf

    for step in range(_MOST_STEPS):
        weighted = noise.weigh(design).T
        coefficients, covariance, occam = prior.solve(weighted @ design, weighted @ mag)
        model, slope = design @ coefficients, design @ _derivative(coefficients, order)
        mag = sample.mag - observers.estimate(sample.mag - model, noise.weight)
        residual = mag - model
        previous, deviance = deviance, noise.update(residual, slope) + occam
        if abs(previous - deviance) < 0.2 + 1e-3 * len(sample) or step == _MOST_STEPS - 1:
            break
        if free and step:
            levers, reach = _levers(sample, ephemeris, slope, free)
            # Gauss-Newton, on the part of each lever that the series cannot imitate.
            unique = noise.weigh(levers - design @ (covariance @ (weighted @ levers))).T
            shifts = np.linalg.lstsq(unique @ levers, noise.weigh(levers).T @ residual)[0]
            ephemeris = _shifted(ephemeris, shifts, reach)
            design = _design(sample, ephemeris, order)

    power = (coefficients.reshape(len(sample.spread), -1)[:, 1:] ** 2).sum(axis=0)
    strengths = power[:order] + power[order:]
    redundancy = _redundancy(sample, noise.weigh(residual[:, None])[:, 0], slope)
    period_err = None
    if error:
        levers, reach = _levers(sample, ephemeris, slope, 2 if ephemeris.rate else 1)
        unique = noise.weigh(levers - design @ (covariance @ (weighted @ levers))).T
        cycles = _shift_error(sample, unique, levers, residual, redundancy)
        period_err = ephemeris.period * cycles / reach
    return Fold(
        ephemeris,
        float(deviance),
        noise.scale,
        redundancy,
        single_peaked=bool(order and strengths.argmax() == 0),
        period_err=period_err,
    )


def _levers(sample: Sample, ephemeris: Ephemeris, slope: Array, count: int) -> tuple[Array, float]:
    """Return d(mag)/d(each term of `_shifted`), and the cycles to the farthest point."""
    steady = (sample.time - ephemeris.epoch) / ephemeris.period
    reach = float(np.abs(steady).max())
    return slope[:, None] * (steady[:, None] / reach) ** np.arange(1, count + 1), reach


def _shift_error(
    sample: Sample, unique: Array, levers: Array, residual: Array, redundancy: float
) -> float:
    """Return the error of the linear term, in cycles.

    With many nights it is the scatter of their pulls, as the noise model's floors are too wide for
    good photometry. What the fit left of the way to its minimum is added.
    """
    inverse = np.linalg.pinv(unique @ levers)
    pulls = np.bincount(sample.night, (inverse @ unique)[0] * residual)
    variance = inverse[0, 0] * redundancy
    if sample.nights >= _MANY_NIGHTS:
        fitted = min(len(sample.spread) * (2 * ORDER + 1) / len(sample), 0.5)  # of the freedom
        measured = pulls.var(ddof=1) * len(pulls) / (1 - fitted) ** 2
        variance = measured if fitted < 0.5 else max(measured, variance)
    return float(np.sqrt(variance + pulls.sum() ** 2))


class _Noise:
    """Student-t errors of unknown scale, and a Gaussian zero point for each night and band."""

    def __init__(self, sample: Sample) -> None:
        self.scale = 1.0
        self.weight = sample.sigma**-2.0
        self._sigma = sample.sigma
        begins = np.diff(sample.band * sample.nights + sample.night, prepend=-1) != 0
        self._starts, self._visit = np.flatnonzero(begins), np.cumsum(begins) - 1

    def weigh(self, columns: Array) -> Array:
        """Multiply by the inverse covariance of the points."""
        return self.weight[:, None] * (columns - self._zero_points(columns)[self._visit])

    def update(self, residual: Array, slope: Array) -> float:
        """Fit the scale and the points' weights to residuals; return −2 ln likelihood.

        This is a variational step: the zero points' own variance counts as residual, or they
        would soak up the noise of nights with one point.
        """
        doubt = 1 / self._zero_point_precision()
        zero_points = self._zero_points(residual[:, None])[:, 0]
        expected = self._sigma**2 + (_JITTER * slope) ** 2
        squares = ((residual - zero_points[self._visit]) ** 2 + doubt[self._visit]) / expected
        nu, least = _DEGREES_OF_FREEDOM, _SMALLEST_SCALE**2
        variance = max(2 * float(np.median(squares)), least)
        for _ in range(3):
            robustness = (nu + 1) / (nu + squares / variance)
            variance = max(float(robustness @ squares / robustness.sum()), least)
        self.scale = variance**0.5
        self.weight = robustness / (variance * expected)
        points = np.log(variance * expected) + (nu + 1) * np.log1p(squares / (nu * variance))
        visits = (zero_points**2 + doubt) / _NIGHTLY**2 - np.log(doubt / _NIGHTLY**2) - 1
        return float(points.sum() + visits.sum())

    def _zero_points(self, columns: Array) -> Array:
        return self._sum(self.weight[:, None] * columns) / self._zero_point_precision()[:, None]

    def _zero_point_precision(self) -> Array:
        return self._sum(self.weight) + _NIGHTLY**-2

    def _sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts)


class _ObserverOffsets:
    """Each observer's zero point in each band, trusted as far as their nights allow."""

    def __init__(self, sample: Sample) -> None:
        nights = sample.nights_of_sources()
        self._source = sample.source
        self._trust = nights / (nights + 2.0) * (len(nights) > len(sample.spread))

    def estimate(self, residual: Array, weight: Array) -> Array:
        """Return the offset of each point."""
        means = np.bincount(self._source, weight * residual) / np.bincount(self._source, weight)
        return (self._trust * means)[self._source]


def _design(sample: Sample, ephemeris: Ephemeris, order: int) -> Array:
    """Return the design matrix: a mean, cosines and sines for each band in turn."""
    turn = np.exp(2j * np.pi * (ephemeris.cycles(sample.time) % 1))
    waves = np.vander(turn, order + 1, increasing=True)
    design = np.zeros((len(sample), len(sample.spread), 2 * order + 1))
    design[np.arange(len(sample)), sample.band] = np.hstack([waves.real, waves.imag[:, 1:]])
    return design.reshape(len(sample), -1)


def _derivative(coefficients: Array, order: int) -> Array:
    """Return the coefficients of the series' derivative with respect to phase."""
    mean, cosines, sines = np.split(coefficients.reshape(-1, 2 * order + 1), [1, order + 1], axis=1)
    rate = 2 * np.pi * np.arange(1, order + 1)
    return np.hstack([0 * mean, rate * sines, -rate * cosines]).ravel()


def _shifted(ephemeris: Ephemeris, shifts: Array, reach: float) -> Ephemeris:
    """Add a linear and perhaps a quadratic term, each in cycles at ``reach`` cycles away."""
    shifts = shifts / max(1.0, np.abs(shifts).max() / _LONGEST_STEP)
    return replace(
        ephemeris,
        period=float(ephemeris.period / (1 + shifts[0] / max(reach, 1.0))),
        rate=float(ephemeris.rate - 2 * shifts[1:].sum() / reach**2),
    )


def _redundancy(sample: Sample, pull: Array, slope: Array) -> float:
    """Return the factor by which correlated residuals inflate differences in χ².

    This is the design effect of cluster sampling, for errors in brightness that last a night,
    and for errors in timing that last a night or a run.
    """
    runs = label_stretches(sample.time, _RUN)
    clustered = ((sample.night, pull), (sample.night, pull * slope), (runs, pull * slope))
    effects = [
        np.sum(np.bincount(labels, score) ** 2) / (score @ score)
        for labels, score in clustered
        if score.any()
    ]
    return float(np.max(effects, initial=1.0))
