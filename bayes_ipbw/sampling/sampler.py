"""STUB"""

from bayes_ipbw.sampling.emcee import Chains  # noqa: F401, I001
from bayes_ipbw.sampling.emcee import Derive  # noqa: F401
from bayes_ipbw.sampling.emcee import FAST_MIX  # noqa: F401
from bayes_ipbw.sampling.emcee import KEPT_STEPS  # noqa: F401
from bayes_ipbw.sampling.emcee import LOW_ACCEPTANCE  # noqa: F401
from bayes_ipbw.sampling.emcee import ROBUST_MIX  # noqa: F401
from bayes_ipbw.sampling.emcee import WALKERS  # noqa: F401
from bayes_ipbw.sampling.emcee import _BURN_IN  # noqa: F401
from bayes_ipbw.sampling.emcee import _Stage  # noqa: F401
from bayes_ipbw.sampling.emcee import derive_all  # noqa: F401
from bayes_ipbw.sampling.emcee import sample  # noqa: F401
