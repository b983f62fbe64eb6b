"""A Blazhko star through its modulation."""

from typing import Any

import numpy as np

from bayes_ipbw.physics import harmonics
from bayes_ipbw.plot import style
from bayes_ipbw.results.one_star import BlazhkoSummary
from bayes_ipbw.results.wording import band_name, tex_label

MODULATION_SIZE = style.PAGE, 5.4


def modulation(outcome: Any, fig: Any = None) -> Any:
    """Draw the cycle means of a Blazhko star, and their changes, against modulation phase."""
    summary = style.record_of(outcome, BlazhkoSummary, "blazhko")
    fig, rows = style.figure_for(fig, MODULATION_SIZE), summary.phases
    phases = np.array([at.phase for at in rows])
    panels = fig.subplots(len(summary.changes), 2, sharex=True)
    for (left, right), name in zip(panels, summary.changes, strict=True):
        changes = 100 * np.array([at.change[name].percentiles for at in rows])
        style.credible_band(left, phases, changes.T)
        left.axhline(0, color=style.GREY)
        for gap in (at.phase for at in rows if at.in_gap):
            edges = gap + np.array([-0.5, 0.5]) / len(rows)
            left.axvspan(*edges, facecolor="none", edgecolor=style.GREY, hatch="//", linewidth=0)
        left.set_ylabel(f"change of {name} (%)")
        means = np.array([at.posterior[name].percentiles for at in rows])
        style.credible_band(right, phases, means.T)
        for setting in rows[0].classic:
            values = [at.classic[setting].quantities.get(name, np.nan) for at in rows]
            style.mark_setting(right, setting, phases, values)
        right.set_ylabel(tex_label(name))
    panels[0, 1].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, columnspacing=0.8)
    for bottom in panels[-1]:
        bottom.set(xlabel="modulation phase", xlim=(0, 1))
    return fig


def curves_size(summary: BlazhkoSummary) -> tuple[float, float]:
    return style.PAGE, 0.3 + 2.1 * ((len(list(summary.star.curves)) + 2) // 3)


def modulated_curves(outcome: Any, fig: Any = None) -> Any:
    """Draw a Blazhko star's light curves at each modulation phase."""
    summary = style.record_of(outcome, BlazhkoSummary, "blazhko")
    fig, bands = style.figure_for(fig, curves_size(summary)), list(summary.star.curves)
    series = {band: np.array([at.series[band] for at in summary.phases]) for band in bands}
    reference = outcome.run.star.maximum_phase
    x, shade = np.meshgrid(style.PHASE, [at.phase for at in summary.phases])
    panels = []
    for index, band in enumerate(bands, 1):
        panels.append(axes := fig.add_subplot((len(bands) + 2) // 3, min(len(bands), 3), index))
        curves = harmonics.evaluate(series[band], style.PHASE + reference)
        dots = axes.scatter(x, curves, 1, shade, cmap="hsv", vmin=0, vmax=1, linewidths=0)
        axes.yaxis.label.set(**style.as_text(f"{band_name(band, summary.star.labels)} (mag)"))
        axes.invert_yaxis()
        style.phase_axis(axes)
    fig.colorbar(dots, ax=panels, label="modulation phase")
    return fig
