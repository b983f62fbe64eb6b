"""STUB"""

from bayes_ipbw.pipeline.laplace import _EXACT  # noqa: F401, I001
from bayes_ipbw.pipeline.laplace import _WIDEST  # noqa: F401, I001
from bayes_ipbw.pipeline.laplace import _gaussian_at  # noqa: F401, I001
from bayes_ipbw.pipeline.laplace import _intervals  # noqa: F401, I001
from bayes_ipbw.pipeline.laplace import _steps  # noqa: F401, I001
from bayes_ipbw.pipeline.laplace import cumulative_errors  # noqa: F401, I001
