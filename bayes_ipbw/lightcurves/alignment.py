"""Bands of other years than the reference band, moved to where such a star would have them.

The likelihood allows each band an error of phase, but only to first order, which a shift of 0.02
cycles already strains. So such a band is first moved by a rough model. The fit then finds its phase
from there, under a prior that is still centred on where its dates put it.
"""

from dataclasses import replace

import numpy as np

from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.atmospheres import load_atmospheres
from bayes_ipbw.physics.forward import displacement
from bayes_ipbw.physics.harmonics import ORDER, PHASES
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import warn

TIED = 0.005
"""Cycles. Bands whose phases are known against each other to this are of the same years."""

LARGE_SHIFT = 0.05
"""Cycles. A band that is moved further is reported."""

_ROUGHNESS = 0.01  # mag: the rough model's error in each coefficient
_SHIFTS = np.arange(200) / 200 - 0.5


def aligned(star: Star) -> Star:
    """Return the star with each group of loosely tied bands moved into step."""
    bands, covariance = list(star.curves), star.band_phases()
    variance, grid = np.diag(covariance), load_atmospheres()
    loose = [i for i, band in enumerate(bands) if variance[i] > TIED**2 and band in grid.bands]
    if not loose or star.reference_band not in grid.bands:
        return star
    expected = _rough_series(star)
    moved: dict[str, float] = {}
    while loose:
        first = loose[0]
        apart = variance + variance[first] - 2 * covariance[first]
        group = [bands[i] for i in loose if apart[i] <= max(TIED**2, 0.1 * variance[first])]
        loose = [i for i in loose if bands[i] not in group]
        # The prior has heavy tails, since a count of cycles may be wrong.
        cost = 4 * np.log1p(_SHIFTS**2 / (3 * variance[first]))
        cost += sum(_misfit(star, band, expected[band]) for band in group)
        shift = float(_SHIFTS[np.argmin(cost)])
        if abs(shift) > TIED:
            moved |= dict.fromkeys(group, shift)
    return _moved(star, moved) if moved else star


def _rough_series(star: Star) -> dict[str, Array]:
    """Predict each band's series from the reference curve, the template and the usual radius."""
    pulsator, grid, reference = star.pulsator, load_atmospheres(), star.reference_band
    light = star.curves[reference].coefficients
    log_teff, log_mass = np.log10(pulsator.strip_teff), pulsator.mass_relation.log_mass(star.feh)
    radius = 10 ** pulsator.equation.log_radius(log_mass, log_teff, star.period, star.feh)
    velocity = pulsator.templates["fixed"].curve(light, star.period, None)
    change = harmonics.evaluate(displacement(velocity, star.period), PHASES)
    swelling = -5 * np.log10(1 + change / radius)
    bands = tuple(band for band in star.curves if band in grid.bands)
    around = log_teff + np.array([[-0.02, 0.02]])
    logg = np.full((1, 2), pulsator.static_logg(star.period))
    surface = -10 * around - grid.lookup(bands)(around, logg, np.array([star.feh]))
    gains = np.diff(surface)[:, 0, 0] / np.diff(surface[bands.index(reference)]).item()
    heating = harmonics.evaluate(light, PHASES) - swelling
    return dict(
        zip(bands, harmonics.project(np.outer(gains, heating) + swelling, ORDER), strict=True)
    )


def _misfit(star: Star, band: str, expected: Array) -> Array:
    """Return χ² at each shift, with the band's mean left free."""
    design, data = star.curves[band].design, star.curves[band].data
    widths = np.append(30, _ROUGHNESS / harmonics.harmonic_numbers(ORDER)[1:])
    trials = harmonics.shifted(np.tile(np.append(0, expected[1:]), (len(_SHIFTS), 1)), _SHIFTS)
    residuals = data - trials @ design.T
    covariance = np.eye(len(data)) + design * widths**2 @ design.T
    return np.sum(residuals.T * np.linalg.solve(covariance, residuals.T), axis=0)


def _moved(star: Star, moved: dict[str, float]) -> Star:
    assert star.points is not None
    curves = star.curves | {band: star.curves[band].rephased(-by) for band, by in moved.items()}
    photometry = star.points.photometry
    by_point = np.array([moved.get(band, 0.0) for band in photometry.bands])[photometry.band]
    points = replace(star.points, phase=(star.points.phase + by_point) % 1)
    listed = ", ".join(
        f"{band} by {shift:+.2f}" for band, shift in moved.items() if abs(shift) > LARGE_SHIFT
    )
    finding = (
        f"Bands of other years than {star.reference_band} were out of phase with it, and are "
        f"moved: {listed} cycles."
    )
    notices = star.notices + (warn("band-shifted", finding),) * bool(listed)
    return replace(star, curves=curves, points=points, moved=moved, notices=notices)
