"""STUB"""

from bayes_ipbw.io.text import read_text  # noqa: F401
