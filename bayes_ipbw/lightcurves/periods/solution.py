"""STUB"""

from bayes_ipbw.lightcurves.period_search import FEWEST_POINTS  # noqa: F401, I001
from bayes_ipbw.lightcurves.period_search import LONGEST_SPAN  # noqa: F401, I001
from bayes_ipbw.lightcurves.period_search import PeriodSolution  # noqa: F401, I001
from bayes_ipbw.lightcurves.period_search import find_period  # noqa: F401, I001
from bayes_ipbw.lightcurves.period_search import refine_period  # noqa: F401, I001
