"""A new kind of observation, in one file outside the package: log g from spectra."""

from bayes_ipbw import Normal
from bayes_ipbw.io.phased import Measurand
from bayes_ipbw.model.parameters import Parameter
from bayes_ipbw.model.terms.phased import PhasedTerm
from bayes_ipbw.model.terms.term import register

OFFSET = Parameter(
    "gravity_offset",
    Normal(0, 0.05),
    "spectroscopic minus effective log g",
    unit="dex",
    source="gravities",
    reported=True,
)


class Gravities(PhasedTerm):
    name, shift, stored_as = "gravities", "gravity_phase", "measured_gravity"
    measurand = Measurand("gravity", ("logg", "gravity"), "dex", (-1, 5), default_err=0.2)
    parameters = (OFFSET,)
    curve, caption = "logg", "The gravities from spectra, on the curve of the effective gravity."

    def model_curve(self, cycle):
        return cycle.pulsation.logg

    def predicted(self, state):
        return super().predicted(state) + state.values[OFFSET.name][:, None]


register(Gravities)
