"""STUB"""

from bayes_ipbw.physics.relations import LIMB_DARKENING_ERR as ERROR  # noqa: F401, I001
from bayes_ipbw.physics.relations import diameter_ratio  # noqa: F401, I001
from bayes_ipbw.physics.relations import limb_darkening as coefficient  # noqa: F401, I001
