"""STUB"""

from bayes_ipbw.model.terms.modulated import CHANGING, Nodes, at_phase  # noqa
