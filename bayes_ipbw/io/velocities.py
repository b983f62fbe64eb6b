"""STUB"""

from bayes_ipbw.io.phased import Velocities, read_template, read_velocities  # noqa: F401
