"""STUB"""

from bayes_ipbw.model.options import read_priors  # noqa
