"""STUB"""

from bayes_ipbw.report.paper import escaped  # noqa: F401, I001
from bayes_ipbw.report.paper import result_table  # noqa: F401, I001
