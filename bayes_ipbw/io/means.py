"""STUB"""

from bayes_ipbw.io.starlist import MeanTable, read_means  # noqa: F401
