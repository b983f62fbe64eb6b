"""STUB"""

from bayes_ipbw.benchmarks.ranks import random_star  # noqa: F401
