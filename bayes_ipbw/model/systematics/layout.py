"""STUB"""

from bayes_ipbw.model.departures import PER_BAND  # noqa: F401, I001
from bayes_ipbw.model.departures import SAMPLED  # noqa: F401, I001
from bayes_ipbw.model.departures import SHARED  # noqa: F401, I001
from bayes_ipbw.model.departures import _EXTRA  # noqa: F401, I001
from bayes_ipbw.model.departures import in_bands  # noqa: F401, I001
from bayes_ipbw.model.departures import picking  # noqa: F401, I001
from bayes_ipbw.model.departures import shared_slice  # noqa: F401, I001
from bayes_ipbw.model.departures import vector_size  # noqa: F401, I001
