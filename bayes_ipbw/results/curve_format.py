"""STUB"""

from bayes_ipbw.results.run_format import _NUMBERS  # noqa: F401, I001
from bayes_ipbw.results.run_format import _SERIES  # noqa: F401, I001
from bayes_ipbw.results.run_format import _UNITS  # noqa: F401, I001
from bayes_ipbw.results.run_format import as_stored  # noqa: F401, I001
from bayes_ipbw.results.run_format import decode_cycles  # noqa: F401, I001
from bayes_ipbw.results.run_format import encode_curves  # noqa: F401, I001
from bayes_ipbw.results.run_format import encode_cycles  # noqa: F401, I001
from bayes_ipbw.results.run_format import phase_zero  # noqa: F401, I001
