"""STUB"""

from bayes_ipbw.io.points import Photometry  # noqa: F401
