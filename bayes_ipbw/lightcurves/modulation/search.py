"""STUB"""

from bayes_ipbw.lightcurves.modulation_search import Modulation  # noqa: F401, I001
from bayes_ipbw.lightcurves.modulation_search import PERIOD_RANGE  # noqa: F401, I001
from bayes_ipbw.lightcurves.modulation_search import find_modulation  # noqa: F401, I001
from bayes_ipbw.lightcurves.modulation_search import nights  # noqa: F401, I001
from bayes_ipbw.lightcurves.modulation_search import seasons  # noqa: F401, I001
