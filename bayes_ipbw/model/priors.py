"""STUB"""

from bayes_ipbw.model.parameters import DISTANCE_PRIOR as DISTANCE  # noqa
from bayes_ipbw.model.terms.relations import MassPrior, TemperaturePrior  # noqa
