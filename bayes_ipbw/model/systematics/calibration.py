"""STUB"""

from bayes_ipbw.model.calibration import Calibration, PaperBias, Reference, WesenheitRelation  # noqa
