"""STUB"""

from bayes_ipbw.plot.posterior import COEFFICIENTS_SIZE  # noqa: F401, I001
from bayes_ipbw.plot.posterior import coefficients  # noqa: F401, I001
from bayes_ipbw.plot.posterior import corner  # noqa: F401, I001
from bayes_ipbw.plot.posterior import corner_names  # noqa: F401, I001
from bayes_ipbw.plot.posterior import corner_size  # noqa: F401, I001
