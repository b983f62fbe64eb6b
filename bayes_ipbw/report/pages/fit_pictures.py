"""STUB"""

from bayes_ipbw.report.pages.fit import _CAPTIONS  # noqa: F401, I001
from bayes_ipbw.report.pages.fit import _ONE_PANEL  # noqa: F401, I001
from bayes_ipbw.report.pages.fit import observation_pictures  # noqa: F401, I001
from bayes_ipbw.report.pages.fit import pictures  # noqa: F401, I001
