"""STUB"""

from bayes_ipbw.model.departures import DiscrepancyScales  # noqa: F401, I001
from bayes_ipbw.model.departures import PAPER_SCALES  # noqa: F401, I001
from bayes_ipbw.model.departures import SOURCES  # noqa: F401, I001
