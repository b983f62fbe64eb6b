"""STUB"""

from bayes_ipbw.plot.style import PHASE  # noqa: F401, I001
from bayes_ipbw.plot.style import credible_band  # noqa: F401, I001
from bayes_ipbw.plot.style import crosses  # noqa: F401, I001
from bayes_ipbw.plot.style import dots  # noqa: F401, I001
from bayes_ipbw.plot.style import error_bar  # noqa: F401, I001
from bayes_ipbw.plot.style import few_ticks  # noqa: F401, I001
from bayes_ipbw.plot.style import mark_setting  # noqa: F401, I001
from bayes_ipbw.plot.style import phase_axis  # noqa: F401, I001
from bayes_ipbw.plot.style import repeated  # noqa: F401, I001
from bayes_ipbw.plot.style import setting_line  # noqa: F401, I001
from bayes_ipbw.plot.style import strip  # noqa: F401, I001
