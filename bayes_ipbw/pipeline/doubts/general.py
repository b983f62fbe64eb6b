"""STUB"""

from bayes_ipbw.pipeline.checks import observer_offsets  # noqa
