"""How well an ephemeris phases the data: a quick measure for many, a thorough one for a few."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from bayes_ipbw.arrays import Array
from bayes_ipbw.photometry.ephemeris import Ephemeris, cycle_count
from bayes_ipbw.photometry.period_sample import Sample, label_stretches

ORDER = 8
QUICK_ORDER = 4
_FIRST_HARMONIC = 0.8  # prior width of its two coefficients, in units of the band's spread
_DECAY = 0.65  # of that width, from each harmonic to the next
_LIKENESS = 0.98  # prior correlation between the coefficients of two bands
_DEGREES_OF_FREEDOM = 4  # of the Student-t residuals, which make outliers harmless
_SMALLEST_SCALE = 0.2  # Noise-free curves must not turn the series' own truncation into evidence.
_MOST_STEPS = 12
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
    """

    ephemeris: Ephemeris
    deviance: float
    scatter: float
    redundancy: float
    single_peaked: bool

    def lead_over(self, other: "Fold") -> float:
        """Return the evidence for this fold against another, as a difference in χ²."""
        return (other.deviance - self.deviance) / self.redundancy


def quick_misfit(sample: Sample, periods: Array, rates: Array | float = 0.0) -> Array:
    """Return χ² of one Fourier series through the merged bands, for each trial ephemeris."""
    value, error = sample.merged()
    weight = error**-2.0
    weights = np.column_stack([weight, weight * value]).astype(np.complex64)
    harmonics = np.arange(-QUICK_ORDER, QUICK_ORDER + 1)
    ridge = np.diag(2 / _prior_width(np.abs(harmonics)) ** 2)
    periods, rates = np.broadcast_arrays(periods, rates)

    explained = []
    for start in range(0, len(periods), 64):
        block = slice(start, start + 64)
        cycles = cycle_count(sample.time - sample.epoch, periods[block, None], rates[block, None])
        angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        turn = np.cos(angle) + 1j * np.sin(angle)
        # In complex form the normal matrix depends only on differences between harmonics.
        wave, moments = np.ones_like(turn), []
        for _ in range(2 * QUICK_ORDER + 1):
            moments.append(wave @ weights)
            wave *= turn
        sums = np.stack([*np.conj(moments[:0:-1]), *moments], axis=1).astype(complex)
        normal = sums[:, 2 * QUICK_ORDER + harmonics[:, None] - harmonics, 0] + ridge
        right = sums[:, 2 * QUICK_ORDER + harmonics, 1:]
        explained.append((right.conj() * np.linalg.solve(normal, right)).real.sum(axis=(1, 2)))
    return weight @ value**2 - np.concatenate(explained)


def fold(sample: Sample, ephemeris: Ephemeris, free: int = 0, order: int = ORDER) -> Fold:
    """Fit a Fourier series to each band, by iteratively reweighted least squares.

    The bands' shapes are tied by a Gaussian prior, so that a sparse band can lean on the others.
    With ``free`` = 1 the period is adjusted too, and with 2 also its rate of change.
    """
    precision = _prior_precision(sample.spread, order)
    nights = sample.nights_of_sources()
    trust = nights / (nights + 2.0)  # in each observer's offset
    offset = np.zeros(len(sample))
    weight, variance = sample.sigma**-2.0, 1.0
    design = _design(sample, ephemeris, order)
    deviance = np.inf

    for step in range(_MOST_STEPS):
        weighted = design.T * (weight / variance)
        factor = cho_factor(weighted @ design + precision, check_finite=False)
        coefficients = cho_solve(factor, weighted @ (sample.mag - offset), check_finite=False)
        residual = sample.mag - design @ coefficients
        if len(nights) > len(sample.spread):
            means = np.bincount(sample.source, weight * residual) / np.bincount(
                sample.source, weight
            )
            offset = (trust * means)[sample.source]
        residual -= offset

        variance, robustness, misfit = _student_t(residual / sample.sigma)
        weight = robustness / sample.sigma**2
        occam = coefficients @ precision @ coefficients + 2 * np.log(np.diag(factor[0])).sum()
        previous, deviance = deviance, misfit + occam
        slope = design @ _derivative(coefficients, order)
        if abs(previous - deviance) < 0.2 + 1e-3 * len(sample) or step == _MOST_STEPS - 1:
            break
        if free and step:
            steady = (sample.time - ephemeris.epoch) / ephemeris.period
            levers = np.column_stack([slope * steady, -0.5 * slope * steady**2])[:, :free]
            # Gauss-Newton, on the part of each lever that the series cannot imitate.
            levers -= design @ cho_solve(factor, weighted @ levers, check_finite=False)
            ephemeris = _stepped(ephemeris, levers, residual, weight, np.abs(steady).max())
            design = _design(sample, ephemeris, order)

    power = (coefficients.reshape(len(sample.spread), -1)[:, 1:] ** 2).sum(axis=0)
    strengths = power[:order] + power[order:]
    return Fold(
        ephemeris,
        float(deviance),
        float(np.sqrt(variance)),
        _redundancy(sample, weight * residual, slope),
        single_peaked=bool(order and strengths.argmax() == 0),
    )


def _prior_width(harmonic: np.ndarray) -> Array:
    """Return the prior width of Fourier coefficients, in units of the band's spread."""
    return np.where(harmonic == 0, 3.0, _FIRST_HARMONIC * _DECAY ** (harmonic - 1.0))


def _prior_precision(spread: Array, order: int) -> Array:
    """Return the inverse covariance of each band's mean, cosine and sine terms."""
    harmonic = np.r_[0, 1 : order + 1, 1 : order + 1]
    inverse_variance = _prior_width(harmonic) ** -2.0
    alike = np.outer(spread, spread) * (_LIKENESS + (1 - _LIKENESS) * np.eye(len(spread)))
    shapes = np.kron(np.linalg.inv(alike), np.diag(inverse_variance * (harmonic > 0)))
    return shapes + np.diag(np.kron(spread**-2.0, inverse_variance * (harmonic == 0)))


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


def _student_t(residual: Array) -> tuple[float, Array, float]:
    """Fit a Student-t scale; return its square, each point's weight, and −2 ln likelihood."""
    nu, squares = _DEGREES_OF_FREEDOM, residual**2
    variance = max(2 * float(np.median(squares)), _SMALLEST_SCALE**2)
    for _ in range(3):
        weight = (nu + 1) / (nu + squares / variance)
        variance = max(float(weight @ squares / weight.sum()), _SMALLEST_SCALE**2)
    misfit = len(squares) * np.log(variance) + (nu + 1) * np.log1p(squares / (nu * variance)).sum()
    return variance, weight, float(misfit)


def _stepped(
    ephemeris: Ephemeris, levers: Array, residual: Array, weight: Array, reach: float
) -> Ephemeris:
    """Take a least-squares step that moves no point by more than a tenth of a cycle a term."""
    cycles_moved = np.array([reach, 0.5 * reach**2])[: levers.shape[1]] + 1.0
    root = np.sqrt(weight)
    step = np.linalg.lstsq(levers / cycles_moved * root[:, None], residual * root)[0]
    step /= max(1.0, 10 * np.abs(step).max()) * cycles_moved
    return replace(
        ephemeris,
        period=float(ephemeris.period / (1 + step[0])),
        rate=float(ephemeris.rate + step[1:].sum()),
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
    return float(max([1.0, *effects]))
