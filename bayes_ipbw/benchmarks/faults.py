"""Ways to degrade a real star's photometry, each at several sizes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayes_ipbw.io.points import Photometry
from bayes_ipbw.lightcurves.prepare import Source, StarInputs, build_star
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

RED = 0.6
"""mag: by how much a K giant is redder than these stars in V-I."""


@dataclass(frozen=True)
class Degraded:
    """Points, and the factors on the star's period and true distance; NaN if it has none."""

    points: Photometry
    period: float = 1.0
    distance: float = 1.0

    def star(self, like: Star) -> Star:
        known = StarInputs(
            like.period * self.period, like.feh, like.feh_err, like.ebv, like.ebv_err, like.type
        )
        return build_star(Source(like.name, self.points), known)


def _pair(star: Star, bands: tuple[str, ...] = ()) -> tuple[Photometry, Array]:
    """Return the points in some bands, or else the class's standard ones, and their phases."""
    assert star.points is not None
    points = star.points.photometry
    kept = np.any([points.in_band(band) for band in bands or star.pulsator.bands], axis=0)
    return points.select(kept), star.points.phase[kept]


def untouched(star: Star, size: float) -> Degraded:
    return Degraded(_pair(star)[0])


def shifted(star: Star, size: float) -> Degraded:
    points = _pair(star)[0]
    return Degraded(replace(points, mag=points.mag + size * points.in_band(star.pulsator.bands[1])))


def with_neighbour(star: Star, points: Photometry, size: float, redder: float) -> Degraded:
    """Add ``size`` times the star's mean flux, from a neighbour ``redder`` in the standard pair."""
    blue, red = (1 / PASSBANDS[band].wavelength for band in star.pulsator.bands)
    flux = 10 ** (-0.4 * points.mag)
    for band in points.bands:
        own = np.mean(10 ** (-0.4 * star.curves[band](harmonics.PHASES)))
        brighter = redder * (blue - 1 / PASSBANDS[band].wavelength) / (blue - red)
        flux += points.in_band(band) * size * own * 10 ** (0.4 * brighter)
    return Degraded(replace(points, mag=-2.5 * np.log10(flux)))


def blended(star: Star, size: float, redder: float = 0.0) -> Degraded:
    return with_neighbour(star, _pair(star)[0], size, redder)


def two_observers(star: Star, size: float) -> Degraded:
    points = _pair(star)[0]
    second = points.in_band(star.pulsator.bands[1]) & (np.arange(len(points)) % 2 == 1)
    observer = second.astype(np.int32)
    return Degraded(replace(points, mag=points.mag + size * second, observer=observer))


def differential(star: Star, size: float) -> Degraded:
    """Subtract a comparison star of no colour, ``size`` mag brighter than this one."""
    points, blue = _pair(star)[0], star.pulsator.reference_band
    comparison = star.curves[blue].coefficients[0] - size
    return Degraded(replace(points, mag=points.mag - comparison))


def _blue_pair(star: Star) -> tuple[Photometry, Array]:
    """Return the points in B and V, and their phases."""
    if star.points is None or "B" not in star.curves:
        raise InputError("The star has no B curve.")
    return _pair(star, ("B", "V"))


def next_bands(star: Star, size: float) -> Degraded:
    """Call B and V by the names V and I."""
    points = _blue_pair(star)[0]
    return Degraded(replace(points, bands=tuple({"B": "V", "V": "I"}[b] for b in points.bands)))


def misnamed(star: Star, size: float) -> Degraded:
    """Turn B and V into Sloan g and r (Jester et al. 2005), and call those V and R."""
    points, phase = _blue_pair(star)
    colour = star.curves["B"](phase) - star.curves["V"](phase)
    change = np.where(points.in_band("B"), -0.40 * colour - 0.12, -0.42 * colour + 0.11)
    bands = tuple({"B": "V", "V": "R"}[band] for band in points.bands)
    return Degraded(replace(points, mag=points.mag + change, bands=bands))


def heavier(star: Star, size: float) -> Degraded:
    """Make an anomalous Cepheid: twice the mass, at ``size`` times the period."""
    points, equation = _pair(star)[0], star.pulsator.equation
    radius = (2 * size**-equation.period) ** (1 / equation.radius)
    return Degraded(replace(points, time=points.time * size), size, radius)


def sine_wave(star: Star, size: float) -> Degraded:
    """Keep ``size`` times the first harmonic alone, as another kind of variable would show."""
    points, phase = _pair(star)
    mag = points.mag.copy()
    for band in points.bands:
        mine, curve = points.in_band(band), star.curves[band]
        wave = harmonics.evaluate(curve.coefficients[:3] * [1, size, size], phase[mine])
        mag[mine] += wave - curve(phase[mine])
    return Degraded(replace(points, mag=mag), distance=np.nan)


def thinned(star: Star, size: float) -> Degraded:
    points, rng = _pair(star)[0], np.random.default_rng(0)
    kept = [rng.permutation(np.flatnonzero(points.in_band(b)))[: int(size)] for b in points.bands]
    return Degraded(points.select(np.sort(np.concatenate(kept))))


FAULTS: dict[str, tuple[Callable[[Star, float], Degraded], tuple[float, ...]]] = {
    "none": (untouched, (0,)),
    "one band shifted, mag": (shifted, (-0.3, -0.15, -0.1, 0.1, 0.15, 0.3)),
    "blend of the star's colour, flux": (blended, (0.15, 0.3, 0.6)),
    "red blend, flux": (partial(blended, redder=RED), (0.1, 0.3)),
    "two observers, mag": (two_observers, (0.1, 0.3)),
    "differential, mag": (differential, (0.5, 3.5)),
    "g, r named V, R": (misnamed, (1,)),
    "B, V named V, I": (next_bands, (1,)),
    "anomalous Cepheid, period": (heavier, (1.2, 1.5)),
    "sine wave, amplitude": (sine_wave, (0.6, 1)),
    "few points a band": (thinned, (12,)),
}
