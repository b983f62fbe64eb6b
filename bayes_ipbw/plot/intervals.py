"""STUB"""

from bayes_ipbw.plot.posterior import COMPARISON_SIZE  # noqa: F401, I001
from bayes_ipbw.plot.posterior import LADDER_SIZE  # noqa: F401, I001
from bayes_ipbw.plot.posterior import comparison  # noqa: F401, I001
from bayes_ipbw.plot.posterior import ladder  # noqa: F401, I001
