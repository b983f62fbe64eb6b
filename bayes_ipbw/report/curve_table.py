"""STUB"""

from bayes_ipbw.report.tables import curves_ecsv  # noqa: F401, I001
