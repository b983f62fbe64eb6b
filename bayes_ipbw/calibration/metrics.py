"""STUB"""

from bayes_ipbw.calibration.scores import _score  # noqa: F401, I001
from bayes_ipbw.calibration.scores import overall  # noqa: F401, I001
from bayes_ipbw.calibration.scores import paired_difference  # noqa: F401, I001
from bayes_ipbw.calibration.scores import score_draws  # noqa: F401, I001
from bayes_ipbw.calibration.scores import score_gaussian  # noqa: F401, I001
from bayes_ipbw.calibration.scores import score_range  # noqa: F401, I001
