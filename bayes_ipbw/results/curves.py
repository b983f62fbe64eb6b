"""A star's curves against phase, as draws from its posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.quantities import PHYSICAL
from bayes_ipbw.support.arrays import Array

PERCENTILES = (2.5, 16, 50, 84, 97.5)
STORED_PHASE = np.linspace(0, 1, 129)
"""The phases of the stored percentiles. Like all stored phases, they start on the rising branch."""


def percentiles(draws: Array) -> Array:
    """Return ``PERCENTILES`` along the first axis. Sorting is quicker than np.percentile."""
    ranked = np.sort(draws, axis=0)
    places, parts = np.divmod(np.array(PERCENTILES) / 100 * (len(draws) - 1), 1)
    below, above = (ranked.take(places.astype(int) + up, 0, mode="clip") for up in (0, 1))
    return below + (parts * (above - below).T).T


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """One quantity against phase, from :meth:`Result.curve`.

    Attributes
    ----------
    name, unit
        The unit is text that ``astropy.units.Unit`` reads.
    phase
        In cycles after maximum light.
    draws
        Of shape (draws, phases). A row is the same star in every curve of one result.
    """

    name: str
    unit: str
    phase: Array
    draws: Array

    def __repr__(self) -> str:
        return (
            f"<Curve {self.name} ({self.unit}): {len(self.draws)} draws × {len(self.phase)} phases>"
        )

    @cached_property
    def percentiles(self) -> Array:
        """The rows 2.5, 16, 50, 84 and 97.5."""
        return percentiles(self.draws)

    @property
    def median(self) -> Array:
        """The median at each phase."""
        return self.percentiles[2]

    @property
    def low(self) -> Array:
        """The 16th percentile at each phase."""
        return self.percentiles[1]

    @property
    def high(self) -> Array:
        """The 84th percentile at each phase."""
        return self.percentiles[3]


@dataclass(frozen=True, eq=False, repr=False)
class CycleDraws:
    """Some draws of a whole cycle. They need no model, so no later release can change them.

    Attributes
    ----------
    log_teff, radius, velocity, logg
        Fourier series, of shape (draws, coefficients).
    magnitudes
        Those of the true light curves given the data, as (draws, bands, coefficients).
    radius_excess
        The series of log10 of the radius from the photometry over that from the velocities.
    distance, p_factor, systemic_velocity
        One number a draw. The last is 0 unless velocities were measured.
    """

    log_teff: Array
    radius: Array
    velocity: Array
    logg: Array
    magnitudes: Array
    radius_excess: Array
    distance: Array
    p_factor: Array
    systemic_velocity: Array

    def physical(self, name: str, phase: Array) -> Array:
        """Return the draws of one of ``PHYSICAL``, at phases counted from the rising branch."""

        def at(field: str) -> Array:
            values = getattr(self, field).astype(float)
            return values[:, None] if values.ndim == 1 else harmonics.evaluate(values, phase)

        return PHYSICAL[name].formula(at)


STORED_NAMES = {
    "teff": "teff",
    "radius": "radius",
    "pulsation_velocity": "velocity",
    "logg": "logg",
    "luminosity": "luminosity",
}
"""The curves that A-D have too, and their names among the stored percentiles."""
