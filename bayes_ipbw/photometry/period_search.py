"""The blind search: from a periodogram's many peaks to a few thoroughly fitted periods."""

import numpy as np

from bayes_ipbw.arrays import Array
from bayes_ipbw.photometry.ephemeris import Ephemeris
from bayes_ipbw.photometry.period_fit import Fold, fold, quick_misfit
from bayes_ipbw.photometry.period_sample import Sample

PERIOD_RANGE = (0.2, 1.2)  # d
_SLOWEST = 0.01  # cycles/d; slow variables are searched too, or their aliases would pass
_OVERSAMPLING = 6
_PEAKS = 300
_FINALISTS = 12
_NEIGHBOURHOOD = 0.02  # cycles/d
_SAMPLING_FREQUENCIES = np.array([1 / 365.25, 1.0, 1.0027379])  # year, solar and sidereal day


def candidate_folds(sample: Sample) -> list[Fold]:
    """Return fits at the most promising periods and at the aliases of the best, best first."""
    frequency, misfit = _sharpen(sample, _periodogram_peaks(sample))
    best = frequency[misfit.argmin()]
    shifts = np.r_[_SAMPLING_FREQUENCIES, -_SAMPLING_FREQUENCIES]
    aliases = np.abs(np.r_[best + shifts, best / 2, best * 2])
    alias_frequency, alias_misfit = _sharpen(sample, aliases[aliases > _SLOWEST])
    frequency, misfit = np.r_[frequency, alias_frequency], np.r_[misfit, alias_misfit]

    finalists = frequency[_leaders(frequency, -misfit, _FINALISTS)]
    folds = [fold(sample, Ephemeris(1 / trial, sample.epoch), free=1) for trial in finalists]
    return sorted((fit for fit in folds if fit.single_peaked), key=lambda fit: fit.deviance)


def _periodogram_peaks(sample: Sample) -> Array:
    """Return the frequencies of the highest Lomb-Scargle peaks of the merged bands."""
    from astropy.timeseries import LombScargle  # Slow to import, and most fits have a period.

    step = min(1 / (_OVERSAMPLING * sample.span), _NEIGHBOURHOOD)
    frequency = np.arange(_SLOWEST, 1 / PERIOD_RANGE[0], step)
    periodogram = LombScargle(sample.time - sample.epoch, *sample.merged())
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.concatenate(
            [
                periodogram.power(part, method="fast", assume_regular_frequency=True)
                for part in np.array_split(frequency, len(frequency) // 2**15 + 1)
            ]
        )
    power = np.pad(np.nan_to_num(power, posinf=0.0), 1, constant_values=-np.inf)
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return frequency[peaks[_leaders(frequency[peaks], power[peaks + 1], _PEAKS)]]


def _leaders(frequency: Array, merit: Array, count: int) -> np.ndarray:
    """Return the best trials, and the best of each of the best neighbourhoods.

    Gaps between seasons split a peak into hundreds of fringes, which would crowd out its rivals.
    """
    ranked = np.argsort(-merit, kind="stable")
    _, first = np.unique(frequency[ranked] // _NEIGHBOURHOOD, return_index=True)
    return np.union1d(ranked[:count], ranked[np.sort(first)[: count // 2]])


def _sharpen(sample: Sample, frequency: Array) -> tuple[Array, Array]:
    """Move each frequency to the best multi-harmonic fit within its peak; give the misfit too."""
    half_width = np.minimum(0.4 / sample.span, frequency / 4)
    trials = frequency[:, None] + half_width[:, None] * np.linspace(-1, 1, 13)
    misfit = quick_misfit(sample, 1 / trials.ravel()).reshape(trials.shape)
    return trials[np.arange(len(trials)), misfit.argmin(axis=1)], misfit.min(axis=1)
