"""STUB"""

from bayes_ipbw.survey.batch import batch  # noqa
