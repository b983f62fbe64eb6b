"""STUB"""

from bayes_ipbw.lightcurves.prepare import photometric_metallicity  # noqa: F401
