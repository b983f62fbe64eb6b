"""A star, ready to be fitted."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ipbw.io.infrared import ZERO_POINT_ERR
from bayes_ipbw.io.points import Photometry
from bayes_ipbw.lightcurves.ephemeris import Ephemeris
from bayes_ipbw.lightcurves.fourier import BandCurve, SparseBand
from bayes_ipbw.lightcurves.timing import Timings
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.passbands import nearest_band
from bayes_ipbw.physics.quantities import PHYSICAL
from bayes_ipbw.pulsators import DEFAULT, Pulsator
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError, Notice


def _brightest(series: Array) -> Array:
    """Return the phase of the least magnitude of each series, refined by a parabola."""
    curves = harmonics.evaluate(series, harmonics.FINE_PHASES)
    at, count = curves.argmin(axis=1), curves.shape[1]
    before, peak, after = (curves[np.arange(len(at)), (at + by) % count] for by in (-1, 0, 1))
    return (at + (before - after) / np.maximum(2 * (before + after - 2 * peak), 1e-15)) / count


@dataclass(frozen=True, eq=False)
class FoldedPoints:
    """Points with their phase, their observer's offset in mag, and whether the fit used them."""

    photometry: Photometry
    phase: Array
    offset: Array
    used: Mask

    def in_band(self, band: str) -> tuple[Array, Array, Array, Mask]:
        """Return one band's phases, magnitudes without the offsets, errors and use."""
        mine = self.photometry.in_band(band)
        mag = self.photometry.mag[mine] - self.offset[mine]
        return self.phase[mine], mag, self.photometry.err[mine], self.used[mine]


@dataclass(frozen=True, eq=False, repr=False)
class Star:
    """Light curves as Fourier series, with what else is known of the star.

    Make one with :func:`bayes_ipbw.read_star`. Its own phases count from where the reference band
    crosses its mean on the rising branch; those of curves and figures count from maximum light.

    Attributes
    ----------
    period
        In days. ``period_origin`` is "given", "refined" or "searched".
    feh, feh_err
        ``feh_origin`` is "given", or says how the value was estimated.
    ebv, ebv_err
        E(B−V) in mag; None when unknown.
    sparse
        The bands that have too little for a curve of their own.
    older_system
        Whether any of its J, H and Ks was measured on a system older than 2MASS's.
    moved
        The cycles by which any band of other years was moved to meet the reference band.
    points, ephemeris
        None for ready-made series. The phase of a time is ``cycles(time) - phase_origin``.
    """

    period: float
    curves: dict[str, BandCurve]
    name: str = "star"
    feh: float = np.nan
    feh_err: float = np.nan
    ebv: float | None = None
    ebv_err: float | None = None
    period_origin: str = "given"
    feh_origin: str = "given"
    points: FoldedPoints | None = None
    ephemeris: Ephemeris | None = None
    phase_origin: float = 0.0
    log: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()
    pulsator: Pulsator = DEFAULT
    sparse: dict[str, SparseBand] = field(default_factory=dict)
    older_system: bool = False
    moved: dict[str, float] = field(default_factory=dict)

    @property
    def bands(self) -> tuple[str, ...]:
        """The passbands: those with a curve, then the sparse ones."""
        return (*self.curves, *self.sparse)

    @property
    def type(self) -> str:
        """The class, as ``--type`` spells it."""
        return self.pulsator.key

    @property
    def reference_band(self) -> str:
        """The band that stands in for the class's own reference."""
        return nearest_band(tuple(self.curves), self.pulsator.reference_band)

    @property
    def labels(self) -> dict[str, str]:
        """The user's own labels of the bands that ``band_map`` renamed."""
        given = self.points.photometry.labels if self.points else {}
        return {band: label for band, label in given.items() if band in self.curves}

    @property
    def period_err(self) -> float | None:
        """The period's error in days, if it was searched for."""
        return self.ephemeris.period_err if self.ephemeris else None

    @property
    def phase_wander(self) -> float:
        """The range in cycles by which its seasons stray from a steady ephemeris."""
        o_minus_c = self.ephemeris.o_minus_c if self.ephemeris else ()
        return float(np.ptp([cycles for _, cycles in o_minus_c] or 0.0))

    @cached_property
    def maximum_phase(self) -> float:
        """The star's own phase at maximum light in the reference band."""
        return float(_brightest(self.curves[self.reference_band].coefficients[None])[0] % 1)

    @property
    def epoch(self) -> float | None:
        """The time of a maximum in the middle of the data; None if they have no times."""
        if self.ephemeris is None or self.points is None:
            return None
        time = float(np.median(self.points.photometry.time))
        for _ in range(4):  # More than one step is needed only if the period changes.
            time -= self.period * float((self.phase_from_maximum(time) + 0.5) % 1 - 0.5)
        return time

    @property
    def epoch_err(self) -> float | None:
        """The epoch's error in days, from that of the light curve's shape."""
        if self.epoch is None:
            return None
        shifts = _brightest(self.curves[self.reference_band].draws()) - self.maximum_phase
        return self.period * float(np.std((shifts + 0.5) % 1))

    def phase_from_maximum(self, time: Any) -> Array:
        """Return the phases of times on the scale of ``epoch``, as ``Result.curve`` takes them."""
        if self.ephemeris is None:
            raise InputError("The light curves came without times, so no time has a phase.")
        return np.mod(self.phase_at(np.asarray(time, dtype=float)) - self.maximum_phase, 1)

    def __repr__(self) -> str:
        return f"<Star {self.name!r}: P = {self.period:.7g} d, bands {', '.join(self.bands)}>"

    def in_bands(self, bands: tuple[str, ...]) -> "Star":
        """Return it with only some of its bands, on the ephemeris that all of them gave."""
        curves = {band: curve for band, curve in self.curves.items() if band in bands}
        sparse = {band: own for band, own in self.sparse.items() if band in bands}
        return replace(self, curves=curves, sparse=sparse)

    def bands_of(self, curve: str) -> tuple[str, ...]:
        """Return the band or the two bands that a curve's name stands for; none if physical."""
        known: dict[str, tuple[str, ...]] = dict.fromkeys(PHYSICAL, ())
        known |= {f"{a}-{b}": (a, b) for a in self.bands for b in self.bands if a != b}
        known |= {band: (band,) for band in self.bands}
        if not isinstance(curve, str) or curve not in known:
            raise InputError(
                f"There is no curve called {curve!r}. Choose from "
                f"{', '.join([*self.bands, *PHYSICAL])}, "
                f"or a colour such as {'-'.join(self.bands[:2])}."
            )
        return known[curve]

    def phase_at(self, time: Array) -> Array:
        """Return the phases of times on the light curves' own scale."""
        cycles = time / self.period if self.ephemeris is None else self.ephemeris.cycles(time)
        return np.mod(cycles - self.phase_origin, 1)

    @cached_property
    def timings(self) -> Timings | None:
        """What its seasons say of its phase; None if the points have no times."""
        if self.ephemeris is None or (points := self.points) is None:
            return None
        mag = points.photometry.mag - points.offset
        return Timings.of(points.photometry, points.phase, mag, self.curves)

    def phase_errors(self, time: Array) -> tuple[float, Array]:
        """Return the error in cycles that the phases of some times share, and each one's own.

        The first is infinite if the points have no times.
        """
        if self.timings is None or self.points is None:
            return np.inf, np.zeros(len(time))
        reference = self.timings.of_band(self.points.photometry, self.reference_band)
        return self.timings.errors(time, reference)

    def band_phases(self) -> Array:
        """Return the covariance of the curves' phases against the reference band's, in cycles²."""
        if self.timings is None or self.points is None:
            return np.zeros((len(self.curves),) * 2)
        points, reference = self.points.photometry, self.reference_band
        dates = [self.timings.of_band(points, band, reference) for band in self.curves]
        return self.timings.between([self.timings.of_band(points, reference), *dates])[1:, 1:]

    @property
    def older_infrared(self) -> tuple[str, ...]:
        """The bands JHK, if any of them was measured on a system older than 2MASS's."""
        return tuple(band for band in self.bands if self.older_system and band in ZERO_POINT_ERR)

    def describe(self) -> dict[str, Any]:
        """Return the keys that the ``star`` object of every ``summary.json`` has."""
        return {
            "name": self.name,
            "period": self.period,
            "period_origin": self.period_origin,
            "period_rate": self.ephemeris.rate if self.ephemeris else 0.0,
            "feh": self.feh,
            "feh_err": self.feh_err,
            "feh_origin": self.feh_origin,
            "ebv": self.ebv,
            "ebv_err": self.ebv_err,
            "bands": list(self.bands),
            "curves": {
                band: {
                    "points": curve.points,
                    "clipped": curve.clipped,
                    "order": curve.own_order,
                    "mean": float(curve.coefficients[0]),
                    "amplitude": curve.amplitude,
                    "excess_scatter": curve.scatter,
                }
                for band, curve in self.curves.items()
            },
            "log": list(self.log),
        }
