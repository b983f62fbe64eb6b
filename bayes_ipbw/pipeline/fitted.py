"""STUB"""

from bayes_ipbw.pipeline.curves import Fitted  # noqa: F401, I001
from bayes_ipbw.pipeline.curves import _DEFAULT_PHASES  # noqa: F401, I001
from bayes_ipbw.pipeline.curves import _checked_phases  # noqa: F401, I001
