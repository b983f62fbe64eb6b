"""STUB"""

from bayes_ipbw.pipeline.limits import FitStatistics as Signs  # noqa
from bayes_ipbw.pipeline.limits import fit_statistics as read_signs  # noqa
