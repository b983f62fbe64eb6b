"""STUB"""

from bayes_ipbw.benchmarks.ranks import coverage_tables as tables  # noqa: F401
