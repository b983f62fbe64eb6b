"""The terms of the likelihood, one kind to a file, and which of them a star has."""

from bayes_ipbw.model.parameters import STAR_PARAMETERS, Parameter
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.systematics import Systematics
from bayes_ipbw.model.terms.diameters import Diameters
from bayes_ipbw.model.terms.light_curves import COLOUR_OFFSET, ZERO_POINT, LightCurves, SparsePoints
from bayes_ipbw.model.terms.modulated import ModulatedCurves, Nodes
from bayes_ipbw.model.terms.neighbour import Neighbour
from bayes_ipbw.model.terms.parallax import Parallax
from bayes_ipbw.model.terms.relations import MASS, CalibratedParameter, MassPrior, TemperaturePrior
from bayes_ipbw.model.terms.temperatures import Temperatures
from bayes_ipbw.model.terms.term import KINDS, Term, register
from bayes_ipbw.model.terms.velocities import Velocities
from bayes_ipbw.support.messages import InputError

register(Velocities, Diameters, Temperatures)


def terms_of(
    model: StarModel, settings: Settings, systematics: Systematics, nodes: Nodes | None
) -> tuple[LightCurves, list[Term]]:
    """Return the term of the light curves, and every term, that one among them."""
    terms: list[Term] = [CalibratedParameter(n, model, settings) for n in systematics.shared()]
    # A p that is given must scale the distance, so the other systematics may not follow it.
    terms = [term for term in terms if not (term.given and term.name == "p_factor")]
    if settings.uses_mass_prior:
        terms.append(MassPrior(model, settings, systematics))
    if settings.uses_temperature_prior(model.star.pulsator):
        terms.append(TemperaturePrior(model, systematics))
    curves = ModulatedCurves(model, nodes, settings, systematics) if nodes else LightCurves(model)
    terms.append(curves)
    if model.star.sparse:
        terms.append(SparsePoints(model))
    if settings.parallax is not None and settings.parallax_err is not None:
        terms.append(Parallax(settings.parallax, settings.parallax_err))
    if settings.blend:
        terms.append(Neighbour(model, settings))
    for name, data in settings.observations.items():
        if name not in KINDS:
            raise InputError(
                f"These settings hold {name}, a kind of observation that another module defines. "
                "Import that module first."
            )
        terms.append(KINDS[name](model, settings, data))
    return curves, terms


def declared_parameters() -> dict[str, Parameter]:
    """Return all that a user may meet by name, whether or not a given star has them."""
    declared = [*STAR_PARAMETERS.values(), MASS, COLOUR_OFFSET, ZERO_POINT]
    declared += Neighbour.parameters
    declared += [own for kind in KINDS.values() for own in kind.parameters]
    return {parameter.name: parameter for parameter in declared}
