"""STUB"""

from bayes_ipbw.results.wording import MISSING, percent  # noqa
