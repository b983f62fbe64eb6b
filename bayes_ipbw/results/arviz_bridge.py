"""STUB"""

from bayes_ipbw.results.netcdf import quiet_arviz  # noqa: F401, I001
from bayes_ipbw.results.netcdf import to_arviz  # noqa: F401, I001
