"""The blind search: from a periodogram, through a multi-harmonic scan, to a few full fits."""

import numpy as np

from bayes_ipbw.lightcurves.ephemeris import Ephemeris
from bayes_ipbw.lightcurves.periods.fit import Fold, fold
from bayes_ipbw.lightcurves.periods.sample import Index, Sample
from bayes_ipbw.lightcurves.periods.scan import scan
from bayes_ipbw.support.arrays import Array

_SLOWEST = 0.01  # cycles/d; slow variables are searched too, or their aliases would pass
_OVERSAMPLING = 8
_SCANNED = 5000  # frequencies of the periodogram
_FINALISTS = 24
_NEIGHBOURHOOD = 0.02  # cycles/d
_SAMPLING_FREQUENCIES = np.array([1 / 365.25, 1.0, 1.0027379])  # year, solar and sidereal day


def candidate_folds(sample: Sample) -> list[Fold]:
    """Return fits at the most promising periods and at the aliases of the best, best first."""
    step = min(1 / (_OVERSAMPLING * sample.span), _NEIGHBOURHOOD / 4)
    slowest = min(_SLOWEST, 0.8 / sample.pulsator.search_periods[1])
    grid = np.arange(slowest, 1 / sample.pulsator.search_periods[0], step)
    promising = _leaders(grid, -_periodogram(sample, grid), _SCANNED)
    frequency, deviance = _best_near(sample, grid[promising], step * np.array([-1, 0, 1]) / 3)
    dips = _dips(promising, deviance)
    finalists = frequency[dips][_leaders(frequency[dips], deviance[dips], _FINALISTS)]

    best = frequency[deviance.argmin()]
    shifts = np.r_[_SAMPLING_FREQUENCIES, -_SAMPLING_FREQUENCIES]
    aliases = np.abs(np.r_[best + shifts, best / 2, best * 2])
    offsets = step * np.linspace(-4, 4, 25)
    aliases, _ = _best_near(sample, aliases[aliases > slowest + offsets[-1]], offsets)

    trials = 1 / np.r_[finalists, aliases]
    folds = [fold(sample, Ephemeris(float(period), sample.epoch), free=1) for period in trials]
    return sorted((fit for fit in folds if fit.single_peaked), key=lambda fit: fit.deviance)


def _periodogram(sample: Sample, frequency: Array) -> Array:
    """Return the Lomb-Scargle power of the merged bands on an even grid."""
    from astropy.timeseries import LombScargle  # Slow to import, and most fits have a period.

    periodogram = LombScargle(sample.time - sample.epoch, *sample.merged())
    with np.errstate(divide="ignore", invalid="ignore"):
        power = [
            periodogram.power(part, method="fast", assume_regular_frequency=True)
            for part in np.array_split(frequency, len(frequency) // 2**15 + 1)
        ]
    return np.nan_to_num(np.concatenate(power), posinf=0.0)


def _best_near(sample: Sample, centres: Array, offsets: Array) -> tuple[Array, Array]:
    """Return the best frequency about each centre, and its deviance."""
    trials = centres[:, None] + offsets
    deviance = scan(sample, 1 / trials.ravel()).reshape(trials.shape)
    return centres + offsets[deviance.argmin(axis=1)], deviance.min(axis=1)


def _dips(position: Index, deviance: Array) -> Index:
    """Return the local minima of values that are known at some rising positions of a grid."""
    adjacent, change = np.diff(position) == 1, np.diff(deviance)
    beaten = np.r_[False, adjacent & (change >= 0)] | np.r_[adjacent & (change < 0), False]
    return np.flatnonzero(~beaten)


def _leaders(frequency: Array, cost: Array, count: int) -> Index:
    """Return the cheapest trials, and the cheapest of each of the best neighbourhoods.

    Gaps between seasons split a peak into hundreds of fringes, which would crowd out its rivals.
    """
    ranked = np.argsort(cost, kind="stable")
    _, first = np.unique(frequency[ranked] // _NEIGHBOURHOOD, return_index=True)
    return np.union1d(ranked[:count], ranked[np.sort(first)[: count // 2]])
