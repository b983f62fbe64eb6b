"""STUB"""

from bayes_ipbw.report.render import fragment  # noqa: F401, I001
from bayes_ipbw.report.render import page_files  # noqa: F401, I001
