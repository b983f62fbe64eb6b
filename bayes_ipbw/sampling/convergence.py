"""STUB"""

from bayes_ipbw.sampling.diagnostics import Convergence  # noqa: F401, I001
from bayes_ipbw.sampling.diagnostics import ESS_GOAL  # noqa: F401
from bayes_ipbw.sampling.diagnostics import RHAT_LIMIT  # noqa: F401
from bayes_ipbw.sampling.diagnostics import _normal_scores  # noqa: F401
from bayes_ipbw.sampling.diagnostics import _split  # noqa: F401
from bayes_ipbw.sampling.diagnostics import _split_rhat  # noqa: F401
from bayes_ipbw.sampling.diagnostics import assess  # noqa: F401
from bayes_ipbw.sampling.diagnostics import effective_size  # noqa: F401
from bayes_ipbw.sampling.diagnostics import pareto_k  # noqa: F401
