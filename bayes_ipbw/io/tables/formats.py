"""STUB"""

from bayes_ipbw.io.sheet import is_table  # noqa: F401
