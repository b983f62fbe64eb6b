"""STUB"""

from bayes_ipbw.sampling.space import Target  # noqa: F401, I001
from bayes_ipbw.sampling.space import difference_points  # noqa: F401
