"""STUB"""

from bayes_ipbw.physics.templates import FEATURES  # noqa: F401, I001
from bayes_ipbw.physics.templates import LEARNED_BAND as BAND  # noqa: F401, I001
from bayes_ipbw.physics.templates import LEARNED_FORMAT as FORMAT  # noqa: F401, I001
from bayes_ipbw.physics.templates import LearnedVelocity  # noqa: F401, I001
from bayes_ipbw.physics.templates import REACH  # noqa: F401, I001
from bayes_ipbw.physics.templates import features  # noqa: F401, I001
from bayes_ipbw.physics.templates import frame  # noqa: F401, I001
from bayes_ipbw.physics.templates import load_learned_velocity  # noqa: F401, I001
from bayes_ipbw.physics.harmonics import shifted  # noqa: F401, I001
