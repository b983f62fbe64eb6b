"""A look at the light curves before any physics: refusals, and warnings with stable codes."""

import numpy as np

from bayes_ipbw.io.photometry.points import Photometry
from bayes_ipbw.lightcurves.ephemeris import NIGHT
from bayes_ipbw.lightcurves.regression import excess_scatter
from bayes_ipbw.lightcurves.star import FoldedPoints, Star
from bayes_ipbw.physics import harmonics
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError, Notice, warn

MIN_POINTS = 8
FEW_POINTS = 25
WIDE_GAP = 0.15
SPARSE_GAP = 0.5
WIDEST_GAP = 0.8
RISING_GAP = 0.08
FEW_NIGHTS = 20
POOR_FOLD, NO_FOLD = 0.35, 0.55
MODULATED = 0.04, 6.0
"""The least extra scatter at maximum light, over the amplitude, and its least significance."""


def require_two_bands(bands: tuple[str, ...], why: str = "") -> None:
    """Refuse a single band, which has no colour and so no temperature."""
    if len(bands) < 2:
        raise InputError(
            f"Only one band ({', '.join(bands)}) is usable{why}, and the method needs two or more "
            "for a temperature. Add a light curve in another band, such as V=star_v.dat "
            "I=star_i.dat, or mean magnitudes with --means."
        )


def well_sampled(points: Photometry) -> Photometry:
    """Return the bands with points enough for a curve; refuse if there is none."""
    counts = np.bincount(points.band)
    if counts.max() < MIN_POINTS:
        found = ", ".join(f"{band} has {n}" for band, n in zip(points.bands, counts, strict=True))
        raise InputError(
            f"Too few points: {found}. The method needs a band with at least {MIN_POINTS}, and "
            f"does better with two of {FEW_POINTS} or more. Add observations."
        )
    return points.select(counts[points.band] >= MIN_POINTS)


def sparse_bands(points: Photometry, phase: Array) -> list[str]:
    """Name the bands that cannot have a curve of their own. The best-covered one always has."""
    enough = [band for band in points.bands if points.in_band(band).sum() >= MIN_POINTS]
    gaps = {band: largest_gap(phase[points.in_band(band)]) for band in enough}
    return [b for b in points.bands if gaps.get(b, np.inf) > max(SPARSE_GAP, min(gaps.values()))]


def check_sparse(star: Star) -> list[Notice]:
    """Warn if no second band shows how the colour changes."""
    finding = (
        f"Only {star.reference_band} covers the cycle, so there is no Baade-Wesselink signal: the "
        "result rests on the mean colours and on the priors."
    )
    return [warn("one-curve", finding)] if len(star.curves) < 2 else []


def largest_gap(phase: Array) -> float:
    """Return the longest part of the cycle without a point."""
    ordered = np.sort(phase)
    return float(np.max(np.diff(ordered, append=ordered[0] + 1)))


def _largest_gap_within(phase: Array, low: float, high: float) -> float:
    inside = np.sort(np.mod(phase - low, 1))
    return float(np.max(np.diff(inside[inside < high - low], prepend=0, append=high - low)))


def check_coverage(star: Star, points: FoldedPoints) -> list[Notice]:
    """Warn of few points and of phase gaps; refuse data that see almost none of the cycle."""
    if (gap := largest_gap(points.phase)) > WIDEST_GAP:
        raise InputError(
            f"The points cover only {1 - gap:.0%} of the pulsation cycle. Check the period and "
            "that times are in days, or add observations at other phases."
        )
    few, gaps, rising_gaps = [], [], []
    for band in points.photometry.bands:
        phase, _, _, used = points.in_band(band)
        if used.sum() < FEW_POINTS:
            few.append(f"{band} {used.sum()}")
        if (gap := largest_gap(phase[used])) > WIDE_GAP:
            gaps.append(f"{band} {gap:.2f}")
        if (gap := _largest_gap_within(phase[used], *star.pulsator.rising_branch)) > RISING_GAP:
            rising_gaps.append(f"{band} {gap:.2f}")
    notices = []
    if few:
        finding = f"Few points ({', '.join(few)}): the curves lean on the shape of a typical star."
        notices.append(warn("few-points", finding))
    if gaps:
        finding = f"Gaps in phase ({', '.join(gaps)}): the curves are interpolated there."
        notices.append(warn("phase-gap", finding))
    if rising_gaps:
        finding = (
            f"Gaps in phase on the rising branch ({', '.join(rising_gaps)}): the amplitude and "
            "timing of the velocity template are uncertain."
        )
        notices.append(warn("rising-branch-gap", finding))
    return notices


def fold_misfit(star: Star, points: FoldedPoints, band: str) -> tuple[float, float]:
    """Return two measures of a bad period, both near 0 for a good one.

    The first is the scatter that the errors do not explain, and the second how far the curve is
    from the typical shape, each over the spread of the points. A few nights can be threaded by a
    wiggly curve at any period, which only the second notices.
    """
    curve, (phase, mag, err, used) = star.curves[band], points.in_band(band)
    phase, mag, err = phase[used], mag[used], np.nan_to_num(err[used])
    signal = max(excess_scatter(mag - mag.mean(), err, len(mag) - 1), 1e-6)
    sample = phase[:: 1 + len(phase) // 2000]
    typical = star.pulsator.guide_curve(harmonics.ORDER)
    supple = np.column_stack(
        [
            harmonics.basis(sample, 1),
            harmonics.evaluate(np.stack([typical, harmonics.derivative(typical)]), sample).T,
        ]
    )
    fitted = curve(sample)
    odd = fitted - supple @ np.linalg.lstsq(supple, fitted)[0]
    return curve.scatter / signal, float(odd.std() / signal)


def best_fold(star: Star, points: FoldedPoints) -> tuple[float, float]:
    """Return :func:`fold_misfit` of the band that folds best."""
    misfits = [fold_misfit(star, points, band) for band in star.curves]
    return min(misfits, key=lambda pair: np.hypot(*pair))


def fold_is_suspect(star: Star, points: FoldedPoints) -> bool:
    """Tell whether a search for a better period is worth its time.

    A few nights fold passably at many wrong periods, so they are held to a stricter standard.
    """
    scatter, oddness = best_fold(star, points)
    nights = np.count_nonzero(np.diff(np.sort(points.photometry.time)) > NIGHT) + 1
    strict = nights <= FEW_NIGHTS and (scatter > 0.1 or oddness > 0.2)
    return bool(strict or np.hypot(scatter, oddness) > POOR_FOLD)


def check_fold(star: Star, points: FoldedPoints) -> list[Notice]:
    """Refuse a period that does not phase the data, and warn of one that barely does."""
    misfit = np.hypot(*best_fold(star, points))
    if misfit > NO_FOLD:
        raise InputError(
            f"The period {star.period:.7g} d does not phase the data into the light curve of "
            f"{star.pulsator.a_star}. Check it, and that times are in days, or leave "
            "--period out to search for it."
        )
    if misfit > POOR_FOLD:
        return [warn("poor-fold", f"The data fold poorly on {star.period:.7g} d.")]
    return []


def modulation_excess(star: Star, points: FoldedPoints, band: str) -> tuple[float, float]:
    """Return the excess scatter around maximum light, over the amplitude, and its significance.

    Modulation moves the rising branch and the maximum most, while noise and zero points act at
    every phase, so the excess is taken over what the slow decline shows.
    """
    curve, (phase, mag, err, _) = star.curves[band], points.in_band(band)
    residual, err = mag - curve(phase), np.nan_to_num(err)
    near = np.mod(phase - star.pulsator.rising_branch[0], 1) < 0.25
    if min(near.sum(), (~near).sum()) < MIN_POINTS:
        return 0.0, 0.0
    noise = np.hypot(err[near], _robust_excess(residual[~near], err[~near]))
    excess = _robust_excess(residual[near], noise)
    typical = max(float(np.median(noise)), 0.001)
    return excess / curve.amplitude, float((excess / typical) ** 2 * np.sqrt(near.sum() / 2))


def _robust_excess(residual: Array, err: Array) -> float:
    limit = np.percentile(np.abs(residual), 90)
    return excess_scatter(np.clip(residual, -limit, limit), err, 0.82 * len(residual))


def may_be_modulated(star: Star) -> bool:
    """Tell whether any band scatters more around maximum light, which is enough to widen errors."""
    if star.points is None:
        return False
    found = (modulation_excess(star, star.points, band) for band in star.curves)
    return any(size > MODULATED[0] and significance > MODULATED[1] for size, significance in found)


def check_modulation(star: Star, points: FoldedPoints) -> list[Notice]:
    """Warn of the Blazhko effect if every well-observed band shows it: bad nights mar one."""
    most = max(curve.points for curve in star.curves.values())
    bands = [band for band, curve in star.curves.items() if 2 * curve.points >= most]
    size, significance = np.min([modulation_excess(star, points, band) for band in bands], axis=0)
    if size <= MODULATED[0] or significance <= MODULATED[1]:
        return []
    finding = (
        f"Around maximum light the points in {', '.join(bands)} scatter by an extra {size:.0%} of "
        "the amplitude, a sign of Blazhko modulation or of a changing period."
    )
    return [warn("blazhko", finding)]


def require_class(star: Star) -> None:
    """Refuse a star whose period or amplitude is not that of its class."""
    curve = star.curves[star.reference_band]
    if curve.amplitude < star.pulsator.amplitudes[0]:
        raise InputError(
            f"The {star.reference_band} amplitude is only {curve.amplitude:.3f} mag, too small for "
            f"{star.pulsator.a_star}. Check the period, and that this is the right star."
        )
    star.pulsator.require(star.period)
