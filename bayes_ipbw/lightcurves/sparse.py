"""STUB"""

from bayes_ipbw.lightcurves.fourier import SparseBand  # noqa: F401
