"""The likelihood's terms for angular diameters and spectroscopic temperatures."""

from abc import abstractmethod

import numpy as np

from bayes_ipbw.io.phased import Diameters, PhasedValues
from bayes_ipbw.model.likelihood import PHASE_SLIP, State, Term, phase_error
from bayes_ipbw.model.noise import Noise, estimate_noise, indicators
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.physics import harmonics, limb_darkening, relations
from bayes_ipbw.physics.harmonics import ORDER, PHASES
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

WIDEST_SLIP = 0.2
"""Cycles. Times that the ephemeris phases worse than this are refused."""

SCALE_ERR = 0.01
"""The fractional error that the diameters at one wavelength share: calibration, an envelope."""

SWING_ERR = 0.1
"""The fraction by which the swing of spectroscopic temperatures may differ from that of T_eff."""

_TO_SERIES = harmonics.projector(len(PHASES), ORDER)


class CycleTerm(Term):
    """Measurements of one ``curve`` of the star, which a parameter called ``shift`` moves in phase.

    Attributes
    ----------
    phase, value, error
        On the star's own phases, and as the model is to meet them.
    slip
        The prior width of the shift, which grows as the ephemeris is carried beyond its data.
    """

    curve: str
    shift: str
    noise: Noise

    def __init__(self, model: StarModel, measured: PhasedValues) -> None:
        star, time, phased = model.star, np.array(measured.time), np.array(measured.phased)
        self.value, self.error = np.array(measured.value), np.array(measured.err)
        self.size, self.slip = len(time), PHASE_SLIP
        self.phase = np.where(phased, (time + star.maximum_phase) % 1, star.phase_at(time))
        self._waves = harmonics.basis(self.phase, ORDER).T
        if phased.all():
            return
        advice = "Give them a phase column instead, counted from maximum light."
        if star.ephemeris is None or star.points is None:
            raise InputError(
                f"The {self.name} have times, and the light curves have none. {advice}"
            )
        seen = star.points.photometry.time
        self.slip, gap = phase_error(time[~phased], seen)
        if self.slip > WIDEST_SLIP:
            raise InputError(
                f"The {self.name} lie {gap:.0f} d from light curves that span {np.ptp(seen):.0f} "
                f"d, too far to be phased. Check that both count time from one zero. {advice}"
            )

    def at_phases(self, curves: Array, shift: Array) -> Array:
        """Return curves of shape (walkers, ``PHASES``) at the measurements' shifted phases."""
        return harmonics.shifted(curves @ _TO_SERIES, shift) @ self._waves

    @abstractmethod
    def predicted(self, state: State) -> Array:
        """Return what each walker expects, in the measurements' unit."""

    def misfit(self, state: State) -> Array:
        return self.noise.whiten(self.value - self.predicted(state))

    def _estimate_noise(self, shape: Array, shared: Array, jitter: float) -> None:
        """Set the noise, from the scatter about a series of any mean, scale and small shift."""
        both = harmonics.evaluate(np.stack([shape, harmonics.derivative(shape)]), self.phase)
        middle = float(np.median(self.value))
        free = middle * np.column_stack([np.full(self.size, 0.3), both[0], self.slip * both[1]])
        residuals = self.value - middle * (1 + both[0])
        priors = {"jitter": (jitter * middle, 1.0)}
        self.noise, _ = estimate_noise(residuals, self.error, free, lambda _: shared, priors)


class AngularDiameters(CycleTerm):
    """r = θ_LD − 2 R(φ + shift) / d, whitened. Uniform discs are converted first.

    Those at one wavelength share ``SCALE_ERR``, and all conversions share their own error.
    """

    name, curve, shift = "diameters", "angular_diameter", "diameter_phase"

    def __init__(self, model: StarModel, measured: Diameters) -> None:
        super().__init__(model, measured)
        uniform, wavelength = np.array(measured.uniform), np.array(measured.wavelength)
        ratio = np.ones(self.size)
        darkening = limb_darkening.coefficient(wavelength[uniform], model.star.pulsator.strip_teff)
        ratio[uniform] = limb_darkening.diameter_ratio(darkening)
        self.value, self.error = self.value * ratio, self.error * ratio
        groups = indicators(np.round(5 * np.log(np.where(wavelength > 0, wavelength, 100))))
        shared = np.column_stack([SCALE_ERR * groups, limb_darkening.ERROR * (ratio - 1)])
        swing = model.forward.displacement() / 10 ** model.guess["log_radius"]
        self._estimate_noise(swing, np.median(self.value) * shared, 0.005)

    def predicted(self, state: State) -> Array:
        values = state.values
        radius = np.exp(np.log(10) * state.cycles[0].pulsation.log_radius)
        radius = self.at_phases(radius, values[self.shift])
        return relations.angular_diameter(radius, 10 ** values["log_distance"][:, None])


class Temperatures(CycleTerm):
    """r = T − T_eff(φ + shift) − ``spectroscopic_offset``, whitened, in K."""

    name, curve, shift = "temperatures", "teff", "temperature_phase"

    def __init__(self, model: StarModel, measured: PhasedValues) -> None:
        super().__init__(model, measured)
        self._basis = model.forward.teff_basis
        swing = np.log(10) * np.append(0, model.forward.start[1:])
        shared = SWING_ERR * np.median(self.value) * harmonics.evaluate(swing[None], self.phase).T
        self._estimate_noise(swing, shared, 0.008)

    def predicted(self, state: State) -> Array:
        teff = self.at_phases(10 ** state.cycles[0].pulsation.log_teff, state.values[self.shift])
        return teff + state.values["spectroscopic_offset"][:, None]

    def teff_slopes(self, state: State) -> Array:
        """Return dr of one walker by each coefficient of ``teff_series``."""
        changes = np.log(10) * 10 ** state.cycles[0].pulsation.log_teff * self._basis
        return -self.noise.whiten(self.at_phases(changes, state.values[self.shift]))


def cycle_terms(model: StarModel, settings: Settings) -> list[Term]:
    """Return the terms of whichever of the two were given."""
    terms: list[Term] = [AngularDiameters(model, settings.diameters)] if settings.diameters else []
    return terms + ([Temperatures(model, settings.temperatures)] if settings.temperatures else [])
