"""The figures of one star as a report frames them: their sizes, margins and captions."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bayes_ipbw import plot
from bayes_ipbw.model.terms.phased import PhasedTerm, phased_kinds
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline.fitted import Fitted
from bayes_ipbw.plot import checks, cycle, photometry, posterior
from bayes_ipbw.plot.style import STYLE
from bayes_ipbw.report.blocks import Margins, Picture

_CAPTIONS = {
    "corner": "The posterior, with contours at one and two sigma (39% and 86% of it), and the "
    "least-squares solutions A-D.",
    "comparison": "The least-squares solutions above the 68% (thick) and 95% intervals of each "
    "model.",
    "ladder": "From the range of A-D (shaded) to the posterior. Grey bars are the 68% intervals of "
    "the steps, and blue ones the sampled 68% and 95% intervals.",
    "coefficients": "The leading harmonics added to the starting T_eff curve and to the V_p "
    "template, with contours at one and two sigma. A cell spans 3.3 standard deviations each way.",
    "light_curves": "Each band with the 68% and 95% credible bands of its true curve, which "
    "include the discrepancy of the atmospheres, and its residuals. Crosses are outliers. A "
    "dotted line is a ready-made series.",
    "colours": "The colours as observed, with their credible bands. A point is one of the first "
    "band, less the Fourier series of the second.",
    "physical_curves": "The star through its cycle: the posterior's 68% and 95% bands, and the "
    "least-squares curves A-D. V_p is positive while the star shrinks.",
    "baade_wesselink": "The change of radius that the light and colours give at the fitted "
    "distance, against that from the velocity curve. Neighbouring points are not independent. "
    "Static atmospheres are at their worst on the rising branch.",
    "instability_strip": "The star in the instability strip that is adopted for its class, with "
    "its 68% intervals and A-D.",
    "consistency": "The posterior's 68% interval (blue) and A-D against published relations, drawn "
    "at the star's own [Fe/H] or period. With the prior on mass, agreement is largely built in.",
    "traces": "One walker of each independent ensemble, and each ensemble's histogram.",
}
_ONE_PANEL = ("coefficients", "colours", "instability_strip")


def pictures(result: Fitted) -> dict[str, Picture]:
    """Return every picture by its name, which is that of its function in ``plot`` too."""
    rows = Margins(left=1.62, top=0.2, right=0.15, gaps=(0.2, 0))
    frames = {
        "corner": (posterior.corner_size(len(MAIN)), Margins()),
        "comparison": (posterior.COMPARISON_SIZE, rows),
        "ladder": (posterior.LADDER_SIZE, rows),
        "coefficients": (posterior.COEFFICIENTS_SIZE, Margins(left=1.15, bottom=0.25)),
        "light_curves": (photometry.light_curves_size(result), Margins(gaps=(0, 0.04))),
        "colours": (photometry.colours_size(result), Margins()),
        "physical_curves": (cycle.PHYSICAL_SIZE, Margins(gaps=(0.36, 0.17))),
        "baade_wesselink": (cycle.BAADE_WESSELINK_SIZE, Margins(gaps=(0.04, 0))),
        "instability_strip": (checks.STRIP_SIZE, Margins(right=0.18, top=0.42)),
        "consistency": (checks.consistency_size(result), Margins(gaps=(0.22, 0.3))),
        "traces": (checks.TRACES_SIZE, Margins(left=0.7, gaps=(0, 0.1))),
    }

    def drawing(name: str) -> Callable[[Any], Any]:
        function = getattr(plot, name)
        if name in _ONE_PANEL:
            return lambda figure: function(result, ax=figure.subplots())
        return lambda figure: function(result, fig=figure)

    return {
        name: Picture(name, _CAPTIONS[name], size, drawing(name), margins)
        for name, (size, margins) in frames.items()
    }


def observation_pictures(result: Fitted) -> list[Picture]:
    """Return the picture of each kind of measurement against phase that was fitted."""

    def draw(kind: type[PhasedTerm], figure: Any) -> None:
        plot.curve(result, kind.curve, figure.subplots())

    return [
        Picture(name, kind.caption, STYLE["figure.figsize"], partial(draw, kind), Margins())
        for name, kind in phased_kinds().items()
        if name in result.run.settings.observations
    ]
