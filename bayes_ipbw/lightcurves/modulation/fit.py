"""STUB"""

from bayes_ipbw.lightcurves.modulation_fit import MOST_POINTS  # noqa: F401, I001
from bayes_ipbw.lightcurves.modulation_fit import ModulatedFit  # noqa: F401, I001
from bayes_ipbw.lightcurves.modulation_fit import fit_modulated  # noqa: F401, I001
