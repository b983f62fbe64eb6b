"""STUB"""

from bayes_ipbw.io.sources import BAND_PREFIX  # noqa: F401
