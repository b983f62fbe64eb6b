"""STUB"""

from bayes_ipbw.pipeline.run import _comparison  # noqa: F401, I001
from bayes_ipbw.pipeline.run import _diagnostics  # noqa: F401, I001
from bayes_ipbw.pipeline.run import star_summary  # noqa: F401, I001
