"""STUB"""

from bayes_ipbw.populations.distance import CLASS_SOURCES, CORRELATION, SHARED_SOURCES  # noqa
from bayes_ipbw.populations.summary import population, summarise as _summary  # noqa
