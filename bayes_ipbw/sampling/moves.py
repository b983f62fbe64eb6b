"""STUB"""

from bayes_ipbw.sampling.emcee import CrankNicolsonMove  # noqa: F401, I001
from bayes_ipbw.sampling.emcee import DifferentialMove  # noqa: F401
from bayes_ipbw.sampling.emcee import ENSEMBLES  # noqa: F401
from bayes_ipbw.sampling.emcee import IndependenceMove  # noqa: F401
from bayes_ipbw.sampling.emcee import _MetropolisMove  # noqa: F401
