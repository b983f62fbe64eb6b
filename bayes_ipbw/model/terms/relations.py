"""The priors that are correlated with the systematics, and so are rows of the same Gaussian.

They are the class's relations for mass and temperature, and what the calibration has learned of
the parameters.
"""

import numpy as np

from bayes_ipbw.model.departures import SAMPLED, picking
from bayes_ipbw.model.parameters import STAR_PARAMETERS, Parameter
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.systematics import Systematics
from bayes_ipbw.model.terms.term import State, Term
from bayes_ipbw.sampling.distributions import Fixed, LogNormal, Normal, Prior
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError


def _gaussian(prior: Prior | Fixed) -> Prior | Fixed:
    unbounded = isinstance(prior, Normal) and prior == Normal(prior.mean, prior.sd)
    if not (unbounded or isinstance(prior, LogNormal)):
        raise InputError("it must be lognormal, or normal with no bounds")
    return prior


MASS = Parameter("mass", None, accepts=_gaussian)
"""It follows from the pulsation equation, and so is never sampled; but its prior can be set."""


class CalibratedParameter(Term):
    """r is the parameter itself, which so has the calibration's Gaussian as its prior.

    Where another prior replaces that, the other rows are still conditioned on the parameter.
    """

    measured = False

    def __init__(self, name: str, model: StarModel, settings: Settings) -> None:
        self.name, self.size = name, SAMPLED[name]
        self.loading = picking(name, len(model.star.bands))
        self.given = STAR_PARAMETERS[name].chosen_prior(model, settings) is not None

    def misfit(self, state: State) -> Array:
        return state.values[self.name].reshape(-1, self.size)


class MassPrior(Term):
    """r = log M − the class's relation; or the score of M under the user's own prior."""

    name, measured = "mass_relation", False

    def __init__(self, model: StarModel, settings: Settings, systematics: Systematics) -> None:
        self.star, self.systematics = model.star, systematics
        self.relation, self.own = model.star.pulsator.mass_relation, settings.priors.get(MASS.name)
        self.loading = None if self.own else picking("mass_offset", systematics.bands)

    def misfit(self, state: State) -> Array:
        log_mass = state.cycles[0].pulsation.log_mass
        if isinstance(self.own, Prior):
            return self.own.score(10**log_mass)[:, None]
        log_mass = log_mass - state.values.get("mass_offset_shift", 0.0)
        return (log_mass - self.relation.log_mass(state.values["feh"]))[:, None]

    def priors_in_words(self) -> dict[str, str]:
        if self.own:
            return {MASS.name: str(self.own)}
        offset = self.systematics.marginal("mass_offset")
        mass = 10 ** (self.relation.log_mass(self.star.feh) + offset.mean[0])
        corrected = ", as the calibration corrects that" if self.systematics.shared() else ""
        return {
            MASS.name: f"log-normal, {mass:.3f} ± {offset.sd[0]:.3f} dex at the given [Fe/H], from "
            f"{self.star.pulsator.mass_source.name}{corrected}"
        }


class TemperaturePrior(Term):
    """r = log T_eff − the middle of the strip; the calibration's relation is the mean of that."""

    name, measured = "temperature_relation", False

    def __init__(self, model: StarModel, systematics: Systematics) -> None:
        self.middle, self.systematics = np.log10(model.star.pulsator.strip_teff), systematics
        self.loading = picking("teff_relation", systematics.bands)

    def misfit(self, state: State) -> Array:
        shift = state.values.get("teff_relation_shift", 0.0)
        return (state.values["log_teff"] - shift)[:, None] - self.middle

    def priors_in_words(self) -> dict[str, str]:
        relation = self.systematics.marginal("teff_relation")
        return {
            "temperature": f"log-normal, {10 ** (self.middle + relation.mean[0]):.0f} K ± "
            f"{relation.sd[0]:.4f} dex, learned from the period, the curve's shape and [Fe/H]"
        }
