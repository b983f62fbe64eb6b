"""STUB"""

from bayes_ipbw.support.messages import CAUTION, NOTE, SEVERE, WORST_FIRST  # noqa
