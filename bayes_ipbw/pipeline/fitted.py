"""A fitted star as figures and tables see it, whether it is new or was stored by any release."""

from functools import cached_property
from typing import Any

import numpy as np

from bayes_ipbw.model.discrepancy import settled_posterior
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.physics import harmonics
from bayes_ipbw.pipeline.ladder import climb
from bayes_ipbw.pipeline.predictions import rebuild_cycles
from bayes_ipbw.results.curves import PHYSICAL, Curve, CycleDraws
from bayes_ipbw.results.one_star import FitSummary, Ladder, Run
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.support.threads import single_threaded

_DEFAULT_PHASES = 200


def _checked_phases(phase: Any) -> Array:
    if phase is None:
        return np.arange(_DEFAULT_PHASES) / _DEFAULT_PHASES
    try:
        values = np.array(
            phase.to_value("") if hasattr(phase, "to_value") else phase, float, ndmin=1
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"Phases must be plain numbers, in cycles, not {phase!r}.") from error
    if values.ndim > 1 or not values.size or not np.isfinite(values).all():
        raise InputError("Phases must be one finite number, or a flat list of them.")
    return values


class Fitted:
    """A summary with its run. What an older file lacks is worked out on first use."""

    record: FitSummary
    run: Run

    @cached_property
    def cycles(self) -> CycleDraws:
        with single_threaded():
            return self.run.cycles or rebuild_cycles(self.run)

    @cached_property
    def ladder(self) -> Ladder:
        if self.record.ladder is not None:
            return self.record.ladder
        settings = self.run.settings.as_paper_model()
        with single_threaded():
            paper, modes = settled_posterior(build_star_model(self.run.star, settings), settings)
            return climb(paper, modes[0])

    @property
    def colours(self) -> list[str]:
        """Each band against the reference band, blue minus red."""
        star = self.run.star
        drawn = [b for b in star.bands if b in star.curves or not star.sparse[b].is_mean]
        bands = sorted(
            drawn if len(drawn) > 1 else star.bands, key=self.run.settings.grid.wavelength
        )
        at = bands.index(reference := star.reference_band)
        bluer = [f"{band}-{reference}" for band in bands[:at]]
        return bluer + [f"{reference}-{band}" for band in bands[at + 1 :]]

    def bands_of(self, name: str) -> tuple[str, ...]:
        """Return the band or the two bands that a curve's name stands for; none if physical."""
        bands = self.run.star.bands
        known: dict[str, tuple[str, ...]] = dict.fromkeys(PHYSICAL, ())
        known |= {f"{a}-{b}": (a, b) for a in bands for b in bands if a != b}
        known |= {band: (band,) for band in bands}
        if not isinstance(name, str) or name not in known:
            raise InputError(
                f"There is no curve called {name!r}. Choose from {', '.join([*bands, *PHYSICAL])}, "
                f"or a colour such as {self.colours[0]}."
            )
        return known[name]

    def curve(self, name: str, phase: Any = None) -> Curve:
        """Return a quantity against phase, with its draws and unit.

        Parameters
        ----------
        name
            A band, a colour such as ``"V-I"``, or ``teff``, ``radius``, ``photometric_radius``,
            ``angular_diameter``, ``radial_velocity``, ``pulsation_velocity``, ``logg`` or
            ``luminosity``. Bands and colours are as observed, with the reddening. The radial
            velocity includes the systemic one only if velocities were fitted.
        phase
            Cycles after maximum light, in any range; by default 200 steps through one cycle.
        """
        bands, phases, star = self.bands_of(name), _checked_phases(phase), self.run.star
        stored = np.mod(phases, 1) + star.maximum_phase
        if not bands:
            return Curve(name, PHYSICAL[name].unit, phases, self.cycles.physical(name, stored))
        first, *second = (self.cycles.magnitudes[:, star.bands.index(band)] for band in bands)
        return Curve(name, "mag", phases, harmonics.evaluate(first - sum(second), stored))
