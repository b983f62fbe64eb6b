"""Spectroscopic temperatures around the cycle."""

from collections.abc import Mapping

import numpy as np

from bayes_ipbw.io.phased import Measurand
from bayes_ipbw.model.parameters import Parameter
from bayes_ipbw.model.star_model import Cycle
from bayes_ipbw.model.terms.phased import PhasedTerm
from bayes_ipbw.model.terms.term import State
from bayes_ipbw.physics import harmonics
from bayes_ipbw.sampling.distributions import Normal
from bayes_ipbw.support.arrays import Array

SWING_ERR = 0.1
"""The fraction by which the swing of spectroscopic temperatures may differ from that of T_eff."""

OFFSET = Parameter(
    "spectroscopic_offset",
    Normal(0, 150),  # Temperatures from spectral lines have a scale of their own.
    "spectroscopic T minus T_eff",
    unit="K",
    symbol=r"$T_\mathrm{spec} - T_\mathrm{eff}$",
    source="temperatures",
    reported=True,
)


class Temperatures(PhasedTerm):
    """r = T − T_eff(φ + shift) − ``spectroscopic_offset``, whitened, in K."""

    name, shift, stored_as = "temperatures", "temperature_phase", "measured_teff"
    measurand = Measurand(
        "temperature", ("teff", "temperature", "temp"), "K", (3000, 12_000), default_err=150.0
    )
    parameters = (OFFSET,)
    jitter = 0.008
    curve = "teff"
    caption = "The spectroscopic temperatures, less their fitted offset, on the curve of T_eff."

    def model_curve(self, cycle: Cycle) -> Array:
        return 10**cycle.pulsation.log_teff

    def predicted(self, state: State) -> Array:
        return super().predicted(state) + state.values[OFFSET.name][:, None]

    def shared_errors(self) -> Array:
        return SWING_ERR * harmonics.evaluate(self.swing, self.phase + self.best_shift)[:, None]

    def as_drawn(self, medians: Mapping[str, float]) -> Array:
        phase, value, error = super().as_drawn(medians)
        return np.array([phase, value - medians[OFFSET.name], error])
