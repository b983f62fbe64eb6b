"""STUB"""

from bayes_ipbw.pipeline.checks import general_checks as fixed_checks  # noqa
from bayes_ipbw.pipeline.checks import review  # noqa
