"""STUB"""

from bayes_ipbw.lightcurves.modulation_search import Coverage  # noqa: F401, I001
from bayes_ipbw.lightcurves.modulation_search import LEAST_SEEN  # noqa: F401, I001
from bayes_ipbw.lightcurves.modulation_search import WIDEST_GAP  # noqa: F401, I001
from bayes_ipbw.lightcurves.modulation_search import WINDOWS  # noqa: F401, I001
