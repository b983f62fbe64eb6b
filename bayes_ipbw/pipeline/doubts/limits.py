"""STUB"""

from bayes_ipbw.pipeline.limits import BLEND_STATISTICS as BLEND_SIGNS  # noqa
from bayes_ipbw.pipeline.limits import Limits  # noqa
from bayes_ipbw.pipeline.limits import shipped_limits  # noqa
