"""STUB"""

from bayes_ipbw.io.bands import OLDER_INFRARED as CODE  # noqa: F401
from bayes_ipbw.io.bands import ZERO_POINT_ERR  # noqa: F401
