"""The terms of the likelihood, one kind to a file, and which of them a star has."""

from bayes_ipbw.model.parameters import STAR_PARAMETERS, Parameter
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.systematics import Systematics
from bayes_ipbw.model.terms.diameters import Diameters
from bayes_ipbw.model.terms.light_curves import COLOUR_OFFSET, ZERO_POINT, LightCurves, SparsePoints
from bayes_ipbw.model.terms.measured import Measured
from bayes_ipbw.model.terms.modulated import ModulatedCurves, Nodes
from bayes_ipbw.model.terms.neighbour import Neighbour
from bayes_ipbw.model.terms.parallax import Parallax
from bayes_ipbw.model.terms.relations import MASS, correlated_priors
from bayes_ipbw.model.terms.temperatures import Temperatures
from bayes_ipbw.model.terms.term import KINDS, Term, register
from bayes_ipbw.model.terms.velocities import Velocities
from bayes_ipbw.support.messages import InputError

register(Velocities, Diameters, Temperatures)


def terms_of(
    model: StarModel, settings: Settings, systematics: Systematics, nodes: Nodes | None
) -> tuple[LightCurves, list[Term]]:
    """Return the term of the light curves, and every term, that one among them."""
    terms = correlated_priors(model, settings, systematics)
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
    for index, given in enumerate(settings.terms):
        declared = declared_parameters().values()
        taken = {"photometry", *systematics.sources, *(p.source for p in declared)}
        if given.name in taken or any(given.name in term.groups() for term in terms):
            raise InputError(
                f"This fit has errors or other data called {given.name!r}. Rename yours."
            )
        terms.append(Measured(index, given, systematics))
    return curves, terms


def declared_parameters() -> dict[str, Parameter]:
    """Return all that a user may meet by name, whether or not a given star has them."""
    declared = [*STAR_PARAMETERS.values(), MASS, COLOUR_OFFSET, ZERO_POINT]
    declared += Neighbour.parameters
    declared += [own for kind in KINDS.values() for own in kind.parameters]
    return {parameter.name: parameter for parameter in declared}
