"""STUB"""

from bayes_ipbw.io.photometry.points import Photometry  # noqa: F401
