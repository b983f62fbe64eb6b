"""The star through its cycle."""

from typing import Any

import numpy as np

from bayes_ipbw.model.classic import solved
from bayes_ipbw.model.terms.phased import phased_kinds
from bayes_ipbw.plot import style
from bayes_ipbw.plot.photometry import Observed
from bayes_ipbw.plot.style import PHASE
from bayes_ipbw.results.curves import PHYSICAL, STORED_NAMES, STORED_PHASE
from bayes_ipbw.results.wording import with_tex_unit
from bayes_ipbw.support.arrays import Array

PHYSICAL_SIZE = style.PAGE, 3.7
BAADE_WESSELINK_SIZE = style.PAGE, 2.6


def curve(
    result: Any, name: str, ax: Any = None, *, data: bool = True, classic: bool = False, **line: Any
) -> Any:
    """Draw any curve of :meth:`Result.curve`, with its 68% and 95% bands.

    Parameters
    ----------
    data
        Show the measurements of a band, a colour, the radial velocity, the diameter or T_eff.
    classic
        Add the curves of A-D, for the five quantities of :func:`physical_curves`.
    **line
        Matplotlib's keywords for the median. The bands take its ``color``.
    """
    bands, run = style.fitted(result).bands_of(name), result.run
    ax, maximum = style.axes_for(ax), run.star.maximum_phase
    style.phase_axis(ax)
    if bands:
        observed = Observed.of(result, name)
        observed.draw(ax, data=data, **line)
        ax.yaxis.label.set(**style.as_text(f"{observed.title} (mag)"))
        ax.yaxis.set_inverted(True)
        return ax
    style.credible_band(ax, PHASE, result.curve(name, PHASE).percentiles, **line)
    ax.set_ylabel(with_tex_unit(PHYSICAL[name].symbol, PHYSICAL[name].unit))
    for kind in phased_kinds().values():
        if data and kind.curve == name and kind.stored_as in run.curves:
            _measurements(ax, run.curves[kind.stored_as], maximum, name == "angular_diameter")
    if classic and name in STORED_NAMES:
        for setting in solved(result.record.classic):
            stored = run.curves[f"{STORED_NAMES[name]}_{setting}"]
            values = np.interp((PHASE + maximum) % 1, STORED_PHASE, stored)
            ax.plot(PHASE, values, label=setting, **style.setting_line(setting))
    return ax


def _measurements(ax: Any, rows: Array, maximum: float, clipped: bool) -> None:
    """Draw phases, values and errors. If ``clipped``, huge error bars do not widen the axis."""
    phase, value, error = rows
    points = style.repeated(phase - maximum, value, error)
    if clipped:
        ax.update_datalim(np.column_stack(points[:2]))
        ax.autoscale_view()
        ax.set_ylim(ax.get_ylim())
    ax.errorbar(*points, fmt=".", color=style.setting("text.color"))


def velocities(result: Any, ax: Any = None) -> Any:
    """Draw the predicted radial velocity, with any measurements that were fitted."""
    return curve(result, "radial_velocity", ax)


def diameters(result: Any, ax: Any = None) -> Any:
    """Draw the predicted angular diameter, with any measurements as limb-darkened diameters."""
    return curve(result, "angular_diameter", ax)


def temperatures(result: Any, ax: Any = None) -> Any:
    """Draw T_eff, with any spectroscopic temperatures less their fitted offset."""
    return curve(result, "teff", ax)


def physical_curves(result: Any, fig: Any = None) -> Any:
    """Draw T_eff, radius, V_p, log g and luminosity, with the curves of A-D."""
    style.fitted(result)
    fig = style.figure_for(fig, PHYSICAL_SIZE)
    cells = fig.add_gridspec(2, 3)
    for index, name in enumerate(STORED_NAMES):
        axes = curve(result, name, fig.add_subplot(cells[index]), data=False, classic=True)
        style.few_ticks(axes, 5, "y")
        if index < 2:
            axes.set_xlabel("")
    fig.legend(*axes.get_legend_handles_labels(), loc="center", bbox_to_anchor=(0.86, 0.26))
    return fig


def baade_wesselink(result: Any, fig: Any = None) -> Any:
    """Draw the change of radius from the photometry against that from the velocities."""
    star = style.fitted(result).run.star
    fig = style.figure_for(fig, BAADE_WESSELINK_SIZE)
    left, right = fig.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    phase = np.arange(40) / 40
    mean = result.cycles.radius[:, :1]
    moved, seen = (result.curve(n, phase).draws - mean for n in ("radius", "photometric_radius"))
    x = np.median(moved, axis=0)
    # The two share the error of their scale, so the bars show that of their difference.
    low, y, high = x + np.percentile(seen - moved, [16, 50, 84], axis=0)
    line = np.median(result.curve("radius", PHASE).draws - mean, axis=0)
    left.plot(PHASE, line, color=style.colour(0), label="from the velocities")
    right.plot([x.min(), x.max()], [x.min(), x.max()], color=style.colour(0))

    rising = (phase + star.maximum_phase - star.pulsator.rising_branch[0]) % 1
    rising = rising <= np.ptp(star.pulsator.rising_branch)
    for mine, colour, label in (
        (~rising, style.setting("text.color"), "from the photometry"),
        (rising, style.colour(1), "on the rising branch"),
    ):
        columns = y[mine], low[mine], high[mine]
        places = {left: style.repeated(phase[mine], *columns), right: [x[mine], *columns]}
        for axes, (at, middle, bottom, top) in places.items():
            axes.vlines(at, bottom, top, color=colour, alpha=0.4)
            axes.plot(at, middle, ".", color=colour, label=label)
    right.legend(*left.get_legend_handles_labels(), loc="upper left")
    style.phase_axis(left)
    left.set_ylabel(with_tex_unit("$R - R_0$", "solRad"))
    right.set_xlabel(with_tex_unit("$R - R_0$ from the velocities", "solRad"))
    style.few_ticks(right, 5)
    return fig
