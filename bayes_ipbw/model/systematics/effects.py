"""STUB"""

from bayes_ipbw.model.effects import COLOUR_TERMS  # noqa: F401, I001
from bayes_ipbw.model.effects import Effect  # noqa: F401, I001
from bayes_ipbw.model.effects import MEAN_COLOUR  # noqa: F401, I001
from bayes_ipbw.model.effects import MEAN_FAST  # noqa: F401, I001
from bayes_ipbw.model.effects import MEAN_ORDER  # noqa: F401, I001
from bayes_ipbw.model.effects import MEAN_SLOW  # noqa: F401, I001
from bayes_ipbw.model.effects import PASSBAND_ERR  # noqa: F401, I001
from bayes_ipbw.model.effects import SLOPE_PRIORS  # noqa: F401, I001
from bayes_ipbw.model.effects import ULTRAVIOLET_FACTOR  # noqa: F401, I001
from bayes_ipbw.model.effects import _SHAPES  # noqa: F401, I001
from bayes_ipbw.model.effects import _SHARED_PRIORS  # noqa: F401, I001
from bayes_ipbw.model.effects import _SMOOTHNESS  # noqa: F401, I001
from bayes_ipbw.model.effects import _WAVENUMBERS  # noqa: F401, I001
from bayes_ipbw.model.effects import _by_band  # noqa: F401, I001
from bayes_ipbw.model.effects import _mean_departure_width  # noqa: F401, I001
from bayes_ipbw.model.effects import _smooth_in_wavelength  # noqa: F401, I001
from bayes_ipbw.model.effects import _tabulated_effects  # noqa: F401, I001
from bayes_ipbw.model.effects import common_effects  # noqa: F401, I001
from bayes_ipbw.model.effects import population_effects  # noqa: F401, I001
from bayes_ipbw.model.effects import shared_priors  # noqa: F401, I001
from bayes_ipbw.model.effects import survey_effects  # noqa: F401, I001
