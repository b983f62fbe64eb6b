"""Predicted velocity curves against measured ones, by the same rules for every template.

The published templates, which are the learned curve's rivals, come first.
"""

import csv
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import optimize, stats

from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import FINE_PHASES, shifted
from bayes_ipbw.physics.templates import PAPER_P_FACTOR, TEMPLATE_ORDER
from bayes_ipbw.pulsators.rrab import velocity_from_i_curve, velocity_of_fixed_shape
from bayes_ipbw.support.arrays import Array
from grids.velocity_fit import (
    CLIP,
    FIRST_FACTOR,
    Indices,
    Sample,
    apply,
    noise_factor,
    noise_terms,
    shape_directions,
    star_effects,
)

Rows = list[dict[str, str]]
Curves = dict[str, Array]  # Series of order TEMPLATE_ORDER, by band: G, V and I.

PRUDIL_EDGES = (0.55, 0.70)  # days
SHAPE_FREEDOM = 2.0  # km/s in each shape direction, so that a poor shape does not bias the scale
RESAMPLES = 400


def read_rows(path: Path) -> Rows:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def converted(g_series: Array, band: str, field: list[Curves]) -> Array:
    """Return zero-mean series in V or I, from those in G.

    Each harmonic is multiplied by the complex factor, a gain and a lag, that fits the field stars
    best. Harmonics above the third share one factor.
    """

    def terms(series: Array) -> Array:
        return series[:, 1::2] - 1j * series[:, 2::2]

    source, target = (terms(np.array([star[name] for star in field])) for name in ("G", band))
    cross, power = (target * source.conj()).sum(axis=0), (np.abs(source) ** 2).sum(axis=0)
    factor = cross / power
    factor[3:] = cross[3:].sum() / power[3:].sum()
    result, series = terms(g_series) * factor, np.zeros_like(g_series)
    series[:, 1::2], series[:, 2::2] = result.real, -result.imag
    return series


def prudil(folder: Path, sample: Sample, g_series: Array, shifts: Array) -> Array:
    """Prudil et al. (2024): 159 A_G − 133 A_G² + 39 A_G³ km/s times a shape, from maximum light."""
    shapes = {f"RRab{n}": np.zeros(harmonics.size(TEMPLATE_ORDER)) for n in (1, 2, 3)}
    for row in read_rows(folder / "prudil2024_coefficients.csv"):
        if row["bin"] in shapes:
            k = int(row["harmonic"])
            shapes[row["bin"]][2 * k - 1 : 2 * k + 1] = float(row["cos"]), float(row["sin"])
    amplitude = np.polyval([39, -133, 159, 0], harmonics.amplitude(g_series))
    maximum = FINE_PHASES[np.argmin(harmonics.evaluate(g_series, FINE_PHASES), axis=1)]
    bins = np.digitize(sample.period, PRUDIL_EDGES)
    shape = np.array(list(shapes.values()))[bins]
    return shifted(amplitude[:, None] * shape, shifts[bins] - maximum)


def prudil_shifts(folder: Path, sample: Sample) -> Array:
    """Return the shift in phase, for each period bin, that suits Prudil's template best."""
    series = prudil(folder, sample, sample.g_series, np.zeros(3))
    trials = np.linspace(-0.05, 0.05, 51)
    basis, weight = sample.basis(5), sample.used / (sample.error**2 + 3.0**2)
    predicted = shifted(series[:, None, :11], trials) @ basis.mT
    residual = sample.velocity[:, None] - predicted
    residual -= residual @ (weight / weight.sum(axis=1, keepdims=True))[..., None]
    loss = np.log1p(weight[:, None] * residual**2 / 4).sum(axis=2)  # Student's t
    bins = np.digitize(sample.period, PRUDIL_EDGES)
    return np.array([trials[np.argmin(loss[bins == n].sum(axis=0))] for n in range(3)])


def published(folder: Path, sample: Sample, curves: Curves, shifts: Array) -> dict[str, Array]:
    """Return each published template's series of V_rad in km/s, for every star."""
    braga = list(map(velocity_of_fixed_shape, curves["V"], sample.period))
    return {
        "Eq. 6": velocity_from_i_curve(curves["I"], 0.0) / PAPER_P_FACTOR,
        "Braga 2021": np.array(braga) / PAPER_P_FACTOR,
        "Prudil 2024": prudil(folder, sample, curves["G"], shifts),
    }


@dataclass(frozen=True)
class Score:
    """For each star: the weighted rms residual in km/s, and measured over predicted scale."""

    rms: Array
    scale: Array
    scale_err: Array

    def summary(self, stars: Indices) -> Array:
        """Return median rms, mean scale, true scatter about 1, and true scatter over the mean.

        The scatters are the most likely widths of a Gaussian, beyond the measurement errors.
        """
        scale, trials = self.scale[stars], np.linspace(0, 0.4, 401)
        weight = 1 / (self.scale_err[stars] ** 2 + trials[:, None] ** 2)
        means = weight @ scale / weight.sum(axis=1)
        normalisation = np.log(weight).sum(axis=1)
        about_one = np.argmin(weight @ (scale - 1) ** 2 - normalisation)
        best = np.argmin((weight * (scale - means[:, None]) ** 2).sum(axis=1) - normalisation)
        rms = np.median(self.rms[stars])
        return np.array([rms, means[best], trials[about_one], trials[best] / means[best]])


def _own_terms(sample: Sample, series: Array) -> Array:
    """Return the columns of the mean velocity, the scale and the three shape directions."""
    basis = sample.basis(2)
    shapes = basis[..., 1:] @ shape_directions(series)
    return np.dstack([basis[..., 0], sample.evaluate(series), shapes])


def screen(sample: Sample, templates: Mapping[str, Array], noise: Array) -> Sample:
    """Return the sample with its errors enlarged, and without points that no template fits.

    So that none is favoured, the slope in the noise is that of the templates' mean, and each star's
    noise factor is the least that any of them needs.
    """
    slope = sample.evaluate(harmonics.derivative(np.mean(list(templates.values()), axis=0)))
    error = np.sqrt(apply(noise_terms(sample.error, slope), noise))
    precision = np.diag([1e-6, 0.2**-2, *[SHAPE_FREEDOM**-2] * 3])
    fitted, factors = np.zeros_like(sample.used), []
    for series in templates.values():
        own = _own_terms(sample, series)
        residual, kept = sample.velocity - own[..., 1], sample.used
        factor: Array = np.full((len(sample), 1), FIRST_FACTOR)
        for _ in range(6):
            weight = kept / (factor * error**2)
            mean, covariance = star_effects(own, weight, residual, precision)
            chi2 = ((residual - apply(own, mean)) / error) ** 2
            expected = chi2 + ((own @ covariance) * own).sum(axis=-1) / error**2
            kept = sample.used & (chi2 < CLIP**2 * factor)
            factor = noise_factor(expected, kept)
        fitted |= kept
        factors.append(factor)
    return replace(sample, error=error * np.sqrt(np.min(factors, axis=0)), used=fitted)


def score(sample: Sample, series: Array) -> Score:
    """Compare one template with a screened sample. Only the mean velocity is fitted for the rms."""
    own, weight = _own_terms(sample, series), sample.used / sample.error**2
    residual = sample.velocity - own[..., 1]
    centred = residual - np.average(residual, axis=1, weights=weight, keepdims=True)
    precision = np.diag([0, 0, *[SHAPE_FREEDOM**-2] * 3])
    mean, covariance = star_effects(own, weight, residual, precision)
    rms = np.sqrt(np.average(centred**2, axis=1, weights=weight))
    return Score(rms, 1 + mean[:, 1], np.sqrt(covariance[:, 1, 1]))


@dataclass(frozen=True)
class Departures:
    """Each star's scale minus 1 and three shape terms, measured without a prior.

    ``errors`` is their covariance from the noise, and ``shape`` the predicted star-to-star
    covariance of the last three.
    """

    found: Array
    errors: Array
    shape: Array

    @classmethod
    def of(cls, sample: Sample, series: Array, covariance: Array) -> "Departures":
        own, directions = _own_terms(sample, series), shape_directions(series)
        weight, residual = sample.used / sample.error**2, sample.velocity - own[..., 1]
        mean, errors = star_effects(own, weight, residual, 1e-9 * np.eye(5))
        return cls(mean[:, 1:], errors[:, 1:, 1:], directions.mT @ covariance @ directions)

    def widening(self, stars: Indices) -> float:
        """Return the most likely factor on the predicted covariance of some stars' shapes."""

        def deviance(factor: float) -> float:
            total = self.errors[stars, 1:, 1:] + factor * self.shape[stars]
            return float(np.sum(_chi2(self.found[stars, 1:], total) + np.linalg.slogdet(total)[1]))

        return float(optimize.minimize_scalar(deviance, bounds=(0.1, 20)).x)

    def coverage(self, amplitude_err: Array, widening: Array) -> Array:
        """Return the shares inside the 68% and 95% regions, as rows for scale, shape and both."""
        total = self.errors.copy()
        total[:, 0, 0] += amplitude_err**2
        total[:, 1:, 1:] += widening[:, None, None] * self.shape
        levels = [
            stats.chi2.cdf(_chi2(self.found[:, a:b], total[:, a:b, a:b]), b - a)
            for a, b in ((0, 1), (1, 4), (0, 4))
        ]
        return np.mean(np.array(levels)[..., None] < [0.683, 0.95], axis=1)


def _chi2(values: Array, covariance: Array) -> Array:
    return (values * apply(np.linalg.inv(covariance), values)).sum(axis=1)


def bootstrap(statistic: Callable[[Indices], Array], stars: Indices) -> Array:
    """Return a statistic of resampled stars; the same resamples each time, so that they pair."""
    draws = np.random.default_rng(0).choice(stars, (RESAMPLES, len(stars)))
    return np.array([statistic(draw) for draw in draws])
