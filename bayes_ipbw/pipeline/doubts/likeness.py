"""STUB"""

from bayes_ipbw.pipeline.checks import graded as judged  # noqa
