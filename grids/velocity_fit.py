"""Learn a velocity relation from stars with light curves and phased velocities.

The velocities of one star are

    v = γ + (1 + a) V(φ) + Σ u_j S_j(φ) + noise,

with V the relation's prediction, γ free, and a and u Gaussian from star to star. The S_j span the
three changes of the first two harmonics that leave the scale of the radius curve alone. The noise
has variance n_0 error² + n_1 + n_2 (dV/dφ)², since the steep branch does not repeat exactly, times
a factor of the star's own, which is large if it is modulated or its errors are too small.
γ, a and u are integrated out; the variances are found by expectation-maximisation.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.templates import LearnedVelocity, features, frame
from bayes_ipbw.support.arrays import Array, Mask

Indices = NDArray[np.integer[Any]]

ORDER = 10
SATURATION = 0.2  # mag
CLIP = 3.5  # σ, for a point
STAR_CLIP = 4.0  # σ, for a star's scale
SHAPE_FLOOR = 0.1  # km/s; keeps the covariance positive definite
NOISE_POINTS = 6  # the weight, in points, of the belief that a star's noise is the usual
FIRST_FACTOR = 9.0  # on the variance, so that the first clipping is lenient
ROUNDS = 8


def apply(matrices: Array, vectors: Array) -> Array:
    """Multiply each star's matrix by its vector."""
    return (matrices @ vectors[..., None])[..., 0]


@dataclass(frozen=True)
class Sample:
    """Stars on the first axis. Velocities, in km/s, are padded where ``used`` is false."""

    period: Array
    g_series: Array
    phase: Array
    velocity: Array
    error: Array
    used: Mask

    def __len__(self) -> int:
        return len(self.period)

    def __getitem__(self, stars: Any) -> "Sample":
        return Sample(*(getattr(self, field.name)[stars] for field in fields(self)))

    def basis(self, order: int, origin: Array | float = 0.0) -> Array:
        """Return the (stars, points, coefficients) design, with each star's phase 0 moved."""
        phase = self.phase - np.reshape(origin, (-1, 1))
        return harmonics.basis(phase.ravel(), order).reshape(*phase.shape, -1)

    def evaluate(self, series: Array) -> Array:
        """Return each star's series at that star's phases."""
        return apply(self.basis(series.shape[-1] // 2), series)


@dataclass(frozen=True)
class Learned:
    """A relation, the noise terms n_0, n_1 and n_2, and how much data was kept."""

    relation: LearnedVelocity
    noise: Array
    stars: int
    points: int


def shape_directions(series: Array) -> Array:
    """Return (..., 4, 3) orthonormal changes of harmonics 1 and 2 that keep the radius's scale.

    The radius's harmonic k is the velocity's over k, so they are orthogonal to series / k².
    """
    along = series[..., 1:5] / np.array([1, 1, 4, 4])
    return np.linalg.qr(along[..., None], mode="complete")[0][..., 1:]


def noise_terms(error: Array, slope: Array) -> Array:
    """Return what n_0, n_1 and n_2 multiply; ``slope`` is in km/s a cycle."""
    return np.stack([error**2, np.ones_like(error), slope**2], axis=-1)


def noise_factor(chi2: Array, used: Mask) -> Array:
    """Return each star's factor on the variance, as a column, under an inverse-gamma prior."""
    return ((NOISE_POINTS + (chi2 * used).sum(axis=1)) / (NOISE_POINTS + used.sum(axis=1)))[:, None]


def star_effects(
    design: Array, weight: Array, residual: Array, precision: Array
) -> tuple[Array, Array]:
    """Return the posterior mean and covariance of each star's own linear terms."""
    weighted = (design * weight[..., None]).mT
    covariance = np.linalg.inv(weighted @ design + precision)
    return apply(covariance, apply(weighted, residual)), covariance


def learn(sample: Sample) -> Learned:
    """Fit the relation, clipping points and stars afresh in each round."""
    found = features(sample.g_series, sample.period)
    curves = np.zeros((found.shape[1] + 1, harmonics.size(ORDER)))
    relation = LearnedVelocity(SATURATION, found.mean(0), found.std(0), curves, 0.0, np.eye(4))
    x = relation.weights(sample.g_series, sample.period)
    basis = sample.basis(ORDER, frame(sample.g_series))
    penalty = _penalty(relation.spread)

    weight = sample.used / (sample.error**2 + 5.0**2)
    variances = np.diag([1e6, 0.1**2, 1.0, 1.0, 1.0])  # of γ, a and u
    noise = np.array([1.0, 3.0**2, 0.0])
    factor: Array = np.full((len(sample), 1), FIRST_FACTOR)
    own = basis[..., :1]
    curves = _curves(x, basis, own, weight, sample.velocity, np.zeros((1, 1)), penalty)
    for _ in range(ROUNDS):
        series = x @ curves
        predicted = apply(basis, series)
        directions = shape_directions(series.mean(axis=0))
        own = np.dstack([basis[..., 0], predicted, basis[..., 1:5] @ directions])
        residual = sample.velocity - predicted
        terms = noise_terms(sample.error, apply(basis, harmonics.derivative(series)))

        mean, covariance = star_effects(own, weight, residual, linalg.inv(variances))
        left = residual - apply(own, mean)
        usual = terms @ noise
        squares = left**2 + ((own @ covariance) * own).sum(axis=-1)
        chi2 = np.minimum(squares / usual, CLIP**2 * factor)
        points = sample.used & (left**2 < CLIP**2 * factor * usual)
        factor = noise_factor(chi2, points)
        stars = mean[:, 1] ** 2 < STAR_CLIP**2 * (variances[1, 1] - covariance[:, 1, 1])
        kept = points & stars[:, None]
        noise = optimize.nnls((terms / usual[..., None])[kept], (chi2 / factor)[kept])[0]

        # A clipped star keeps its weights, by which the next round judges it again.
        weight = points / (factor * (terms @ noise))
        variances = _variances(own[stars], weight[stars], residual[stars], variances)
        precision = linalg.inv(variances)
        curves = _curves(x, basis, own, weight * kept, sample.velocity, precision, penalty)

    shape = directions @ variances[2:, 2:] @ directions.T + SHAPE_FLOOR**2 * np.eye(4)
    error = float(np.sqrt(variances[1, 1]))
    relation = replace(relation, curves=curves, amplitude_err=error, shape_covariance=shape)
    return Learned(relation, noise, int(stars.sum()), int(kept.sum()))


def _penalty(spread: Array) -> Array:
    """Return the prior precision of each coefficient, which fades the high harmonics out."""
    k = harmonics.harmonic_numbers(ORDER)[1:]
    width = np.outer([30.0, *np.full(len(spread), 2.0)], np.exp(-((k / 5) ** 2)) / k)
    return (width**-2).ravel()


def _variances(own: Array, weight: Array, residual: Array, variances: Array) -> Array:
    """Return the covariance of γ, a and u after more steps of expectation-maximisation."""
    weighted = (own * weight[..., None]).mT
    normal, projected = weighted @ own, apply(weighted, residual)
    for _ in range(15):
        covariance = np.linalg.inv(normal + np.linalg.inv(variances))
        mean = apply(covariance, projected)
        moments = mean.T @ mean / len(mean) + covariance.mean(axis=0)
        variances = linalg.block_diag(variances[0, 0], moments[1, 1], moments[2:, 2:])
    return variances


def _curves(
    x: Array,
    basis: Array,
    own: Array,
    weight: Array,
    velocity: Array,
    precision: Array,
    penalty: Array,
) -> Array:
    """Return the curves by generalised least squares, with each star's own terms integrated out."""
    columns = np.dstack([basis[..., 1:], velocity])
    weighted = (own * weight[..., None]).mT
    cross = weighted @ columns
    moments = (columns * weight[..., None]).mT @ columns
    moments -= cross.mT @ np.linalg.solve(weighted @ own + precision, cross)
    normal = np.einsum("si,sj,sab->iajb", x, x, moments[:, :-1, :-1], optimize=True)
    target = x.T @ moments[:, :-1, -1]
    normal = normal.reshape(target.size, -1) + np.diag(penalty)
    return np.pad(linalg.solve(normal, target.ravel()).reshape(target.shape), ((0, 0), (1, 0)))
