"""STUB"""

from bayes_ipbw.report.render import WIDTH  # noqa: F401, I001
from bayes_ipbw.report.render import page_text  # noqa: F401, I001
from bayes_ipbw.report.render import table_text  # noqa: F401, I001
