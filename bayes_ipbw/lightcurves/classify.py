"""What the light curves say of a star's class. A given class is questioned, never overruled."""

from dataclasses import replace

import numpy as np

from bayes_ipbw.lightcurves import quality
from bayes_ipbw.lightcurves.star import FoldedPoints, Star
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.pulsators import DEFAULT, Pulsator, choice
from bayes_ipbw.pulsators.pulsator import Shape
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError, Notice, warn

_GREY = 0.25  # A pulsator's amplitude falls as 1/λ; this power is far too slow a fall.
_SYMMETRIC = 0.08  # of the first harmonic
_SECOND_MODE = 0.2  # of the first harmonic's amplitude
_EXPLAINED = 0.5  # of the residuals' variance
_FEWEST_NIGHTS = 20
_MOST_POINTS = 2000


def shape_of(star: Star) -> Shape:
    band = star.reference_band
    curve, passband = star.curves[band], PASSBANDS.get(band, PASSBANDS[star.pulsator.bands[0]])
    return Shape.of(curve.coefficients, curve.draws(), passband.wavelength)


def by_shape(star: Star, classes: choice.Classes) -> Pulsator:
    """Return the class among ``classes`` that suits the star's curves."""
    return choice.by_shape(classes, star.pulsator, star.period, shape_of(star))


def check_class(star: Star, classes: choice.Classes) -> Star:
    """Return the star with any warnings about its class; refuse an unlabelled binary."""
    notices = _other_kind(choice.ECLIPSING, _sign_of_binary(star), classes)
    if reason := choice.objection(classes, star.pulsator, star.period, shape_of(star)):
        finding = f"The star is fitted as {star.pulsator.a_star}, but {reason}."
        notices.append(warn("type-doubt", finding))
    log = star.log
    if len(classes) > 1 and star.pulsator is not DEFAULT:
        log += (f"By its period and shape this is {star.pulsator.a_star}.",)
    return replace(star, log=log, notices=(*star.notices, *notices))


def check_single_mode(star: Star, points: FoldedPoints, classes: choice.Classes) -> list[Notice]:
    """Look for a second radial mode in what the fold leaves, if that is much."""
    scatter, oddness = quality.best_fold(star, points)
    # Modulation often leaves as much in the default class, so there only a failed fold is searched.
    suspect = np.hypot(scatter, oddness) > quality.NO_FOLD
    if not (suspect or (star.pulsator is not DEFAULT and scatter > _SECOND_MODE)):
        return []
    period = None if points.photometry.phased else _second_period(star, points)
    sign = f"a second period of {period:.5g} d beside {star.period:.5g} d" if period else None
    return _other_kind(choice.DOUBLE_MODE, sign, classes, fatal=bool(suspect))


def _other_kind(
    kind: str, sign: str | None, classes: choice.Classes, fatal: bool = False
) -> list[Notice]:
    if sign is None:
        return []
    cause = f"The light curves show {sign}. {choice.not_covered(kind)}"
    if fatal:
        raise InputError(cause)
    if len(classes) > 1:
        raise InputError(f"{cause} If you know the star to be one of these, give --type.")
    return [warn("type-doubt", cause)]


def _sign_of_binary(star: Star) -> str | None:
    """Know a binary by a curve that is the same backwards, with two minima or with no colour."""
    curve = star.curves[star.reference_band]
    terms = harmonics.complex_terms(curve.draws(), 2)
    first, second = np.abs(terms).T
    if np.percentile(second / first, 2.5) > 2:
        return "two minima in each cycle (unless the period is twice the true one)"
    skew = (terms[:, 1] * np.conj(terms[:, 0] / first) ** 2).imag / first
    known = sorted((PASSBANDS[b].wavelength, b) for b in star.curves if b in PASSBANDS)
    optical = [(wavelength, band) for wavelength, band in known if 0.4 < wavelength < 1.0]
    if abs(np.median(skew)) > _SYMMETRIC or not optical or optical[-1][0] < 1.2 * optical[0][0]:
        return None
    (short, blue), (long, red) = optical[0], optical[-1]
    blues, reds = (harmonics.sine_terms(star.curves[b].draws())[0][:, 0] for b in (blue, red))
    ratio = blues.mean() / reds.mean()
    error = np.hypot(blues.std() / blues.mean(), reds.std() / reds.mean())
    if abs(np.log(ratio)) + 3 * error < _GREY * np.log(long / short) + 0.03:
        return f"a symmetric curve with the same amplitude in {blue} and {red}"
    return None


def _second_period(star: Star, points: FoldedPoints) -> float | None:
    """Return a period in the ratio of two modes that explains most of the residuals, if any."""
    from astropy.timeseries import LombScargle  # Slow to import, and seldom needed.

    band = max(star.curves, key=lambda name: star.curves[name].points)
    curve, (phase, mag, _, used) = star.curves[band], points.in_band(band)
    time = points.photometry.time[points.photometry.in_band(band)][used]
    if len(np.unique(np.floor(time))) < _FEWEST_NIGHTS:
        return None
    kept = np.argsort(time, kind="stable")[:: 1 + len(time) // _MOST_POINTS]
    time, residual = time[kept], (mag - curve(phase))[used][kept]
    periodogram = LombScargle(time - time[0], residual)
    step = max(0.2 / float(np.ptp(time)), 1e-6 / star.period)

    def peak(low: float, high: float) -> tuple[float, float]:
        grid: Array = np.arange(low / star.period, high / star.period + 2 * step, step)
        power = np.nan_to_num(periodogram.power(grid, method="fast", assume_regular_frequency=True))
        return float(power.max()), float(grid[power.argmax()])

    low, high = choice.MODE_RATIOS
    power, frequency = max(peak(low, high), peak(1 / high, 1 / low))
    amplitude = np.sqrt(2 * power) * residual.std()
    by_chance = (1 - min(power, 1.0)) ** (len(time) / 2 - 4) * np.ptp(time) / star.period
    strong = amplitude > _SECOND_MODE * harmonics.sine_terms(curve.coefficients)[0][0]
    # Modulation and a wrong period leave their peak beside the first, and its alias may fall here.
    if power > _EXPLAINED and strong and by_chance < 1e-4 and power > peak(0.9, 1.1)[0]:
        return 1 / frequency
    return None
