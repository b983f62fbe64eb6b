"""STUB"""

from bayes_ipbw.pipeline.curves import CURVE_DRAWS  # noqa: F401, I001
from bayes_ipbw.pipeline.curves import _FULL_ORDER  # noqa: F401, I001
from bayes_ipbw.pipeline.curves import _TEFF_STEP  # noqa: F401, I001
from bayes_ipbw.pipeline.curves import _departures  # noqa: F401, I001
from bayes_ipbw.pipeline.curves import _radius_excess  # noqa: F401, I001
from bayes_ipbw.pipeline.curves import draw_cycles  # noqa: F401, I001
from bayes_ipbw.pipeline.curves import percentile_curves  # noqa: F401, I001
from bayes_ipbw.pipeline.curves import rebuild_cycles  # noqa: F401, I001
