"""STUB"""

from bayes_ipbw.model.posterior import STAR_TO_STAR, settled_posterior  # noqa
