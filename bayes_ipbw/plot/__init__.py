"""Every figure of a report, to draw on your own axes and under your own style.

A function of one panel takes ``ax``, and one of several takes ``fig``, a figure or subfigure. It
returns what it drew on; given neither, it makes a pyplot figure. Colours, fonts and line widths
follow matplotlib's ``rcParams``, and ``STYLE`` holds those of the report.
"""

from bayes_ipbw.plot.blazhko import modulated_curves, modulation
from bayes_ipbw.plot.checks import consistency, instability_strip, traces
from bayes_ipbw.plot.cycle import (
    baade_wesselink,
    classic_curves,
    colours,
    curve,
    diameters,
    light_curves,
    physical_curves,
    residuals,
    temperatures,
    velocities,
)
from bayes_ipbw.plot.populations import member_relations, members
from bayes_ipbw.plot.posterior import coefficients, comparison, corner, ladder
from bayes_ipbw.plot.style import STYLE

__all__ = [
    "STYLE",
    "baade_wesselink",
    "classic_curves",
    "coefficients",
    "colours",
    "comparison",
    "consistency",
    "corner",
    "curve",
    "diameters",
    "instability_strip",
    "ladder",
    "light_curves",
    "member_relations",
    "members",
    "modulated_curves",
    "modulation",
    "physical_curves",
    "residuals",
    "temperatures",
    "traces",
    "velocities",
]
