"""STUB"""

from bayes_ipbw.calibration.scores import BASELINES  # noqa: F401, I001
from bayes_ipbw.calibration.scores import Terms  # noqa: F401, I001
from bayes_ipbw.calibration.scores import _mean  # noqa: F401, I001
from bayes_ipbw.calibration.scores import mv_feh  # noqa: F401, I001
from bayes_ipbw.calibration.scores import period_wesenheit  # noqa: F401, I001
from bayes_ipbw.calibration.scores import relation_data  # noqa: F401, I001
from bayes_ipbw.calibration.scores import score_baseline  # noqa: F401, I001
