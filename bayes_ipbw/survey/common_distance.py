"""STUB"""

from bayes_ipbw.populations.distance import Candidate  # noqa
