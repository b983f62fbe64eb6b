"""STUB"""

from bayes_ipbw.report.tables import summary_table  # noqa: F401, I001
