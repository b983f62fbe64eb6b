"""A quick measure of how well each of many ephemerides phases the data."""

import numpy as np

from bayes_ipbw.lightcurves.ephemeris import cycle_count
from bayes_ipbw.lightcurves.periods.sample import Sample
from bayes_ipbw.lightcurves.periods.shapes import prior_means, prior_widths
from bayes_ipbw.support.arrays import Array

ORDER = 5
_BLOCK = 32  # trials at a time, to stay in the processor's cache


def scan(sample: Sample, periods: Array, rates: Array | float = 0.0) -> Array:
    """Return −2 ln of the marginal likelihood of the merged bands, up to a constant.

    The model is one Fourier series, under the prior on shapes.
    """
    value, error = sample.merged()
    data = (value / error).astype(np.float32)
    root_weight = (1 / error).astype(np.float32)
    precision = np.diag(prior_widths(ORDER) ** -2.0)
    means = prior_means(sample.pulsator.search_shapes, ORDER)
    pull = precision @ means
    cost = np.sum(pull * means, axis=0)
    periods, rates = np.broadcast_arrays(periods, rates)

    deviance = np.empty(len(periods))
    for start in range(0, len(periods), _BLOCK):
        block = slice(start, start + _BLOCK)
        cycles = cycle_count(sample.time - sample.epoch, periods[block, None], rates[block, None])
        design = _waves(cycles) * root_weight
        root = np.linalg.cholesky(design @ design.mT + precision)
        whitened = np.linalg.inv(root) @ ((design @ data)[..., None] + pull)
        misfit = cost - np.einsum("tcs,tcs->ts", whitened, whitened)
        deviance[block] = misfit.min(axis=1) + 2 * np.log(root.diagonal(0, 1, 2)).sum(axis=1)
    return deviance


def _waves(cycles: Array) -> np.ndarray:
    """Return 1, the cosines and the sines in single precision: shape (trials, terms, points)."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    angles = angle[:, None] * np.arange(1, ORDER + 1, dtype=np.float32)[:, None]
    return np.concatenate([np.ones_like(angle)[:, None], np.cos(angles), np.sin(angles)], axis=1)
