"""STUB"""

from bayes_ipbw.pipeline.blazhko import ModulatedStar  # noqa: F401, I001
from bayes_ipbw.pipeline.blazhko import SIGNIFICANT_SIGMA  # noqa: F401, I001
from bayes_ipbw.pipeline.blazhko import _OF_THE_MEAN_CURVE  # noqa: F401, I001
from bayes_ipbw.pipeline.blazhko import _at_phase  # noqa: F401, I001
from bayes_ipbw.pipeline.blazhko import _gap_notice  # noqa: F401, I001
from bayes_ipbw.pipeline.blazhko import follow_modulation  # noqa: F401, I001
from bayes_ipbw.pipeline.blazhko import judge_change  # noqa: F401, I001
from bayes_ipbw.pipeline.blazhko import run_blazhko  # noqa: F401, I001
