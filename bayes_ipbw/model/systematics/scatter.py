"""STUB"""

from bayes_ipbw.model.effects import FAST_LENGTH  # noqa: F401, I001
from bayes_ipbw.model.effects import SLOW_LENGTH  # noqa: F401, I001
from bayes_ipbw.model.effects import GRID_LENGTH  # noqa: F401, I001
from bayes_ipbw.model.effects import _against_temperature  # noqa: F401, I001
from bayes_ipbw.model.effects import is_ultraviolet  # noqa: F401, I001
from bayes_ipbw.model.effects import spectrum  # noqa: F401, I001
from bayes_ipbw.model.effects import unit_roots  # noqa: F401, I001
