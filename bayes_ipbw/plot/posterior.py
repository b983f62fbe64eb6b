"""The posterior: its corner plots, and its intervals beside A-D."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_ipbw.model.classic import solved
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline.curves import Fitted
from bayes_ipbw.plot import style
from bayes_ipbw.plot.style import COLUMN, PAGE, Margins, framed
from bayes_ipbw.results import wording
from bayes_ipbw.results.netcdf import quiet_arviz
from bayes_ipbw.results.one_star import Estimate, FitSummary, Interval
from bayes_ipbw.results.wording import tex_label
from bayes_ipbw.sampling.space import coefficient_names
from bayes_ipbw.support.arrays import Array, as_words
from bayes_ipbw.support.messages import InputError

_LEVELS = 1 - np.exp(-0.5 * np.array([1.0, 2.0]) ** 2)
_REACH = 3.3  # standard deviations to either side, in a cell of the coefficients
_FOR_TITLES = Margins(left=1.8, top=0.2, right=0.15, gaps=(0.2, 0))


def _limits(draws: Array, marked: Sequence[float] = ()) -> tuple[float, float]:
    """Return an axis's range: the draws and any marks, with room even if all are equal."""
    ends = [*np.percentile(draws, [0.1, 99.9]), *marked]
    margin = 0.07 * np.ptp(ends) or 0.01 * abs(ends[0]) or 1.0
    return float(min(ends) - margin), float(max(ends) + margin)


def corner_names(result: Any, quantities: Any) -> tuple[str, ...]:
    """Return the quantities that were asked for, or refuse them."""
    style.check_result(result)
    known = result.columns
    names = MAIN if quantities is None else as_words(quantities)
    if not names or any(name not in known for name in names):
        raise InputError(f"Cannot plot {quantities!r}. Choose quantities from {', '.join(known)}.")
    return names


def corner_size(count: int) -> tuple[float, float]:
    side = COLUMN if count < 3 else max(PAGE, 1.2 * count)
    return side, side


def corner(
    result: Any,
    quantities: Any = None,
    fig: Any = None,
    *,
    classic: bool = True,
    annotate: bool = True,
    **keywords: Any,
) -> Any:
    """Draw the posterior's corner plot.

    Parameters
    ----------
    quantities
        Names in ``result.draws`` or in a density's ``names``, such as ``teff_cos1``; by default
        distance, radius, mass and teff.
    fig
        An empty figure, or an earlier corner plot to draw over.
    classic, annotate
        Mark A-D and the posterior of the paper's model; write the star's name, the model and the
        warnings in the empty corner.
    **keywords
        Those of ``corner.corner``, which replace the defaults here.
    """
    names, summary = corner_names(result, quantities), result.record
    with quiet_arviz():
        import corner as library

    fig = style.figure_for(fig, corner_size(count := len(names)), "none")
    if len(fig.axes) not in (0, count**2):
        raise InputError(f"A corner plot needs an empty figure, or one with {count}×{count} axes.")
    fresh, columns = not fig.axes, [result.columns[n].astype(float) for n in names]
    fits = {name: s.quantities for name, s in solved(summary.classic).items() if classic}
    paper = {n: own.paper for n, own in summary.comparison.items() if own.paper and classic}
    marked = [*fits.values(), {name: found.median for name, found in paper.items()}]
    defaults = _corner_defaults(summary, names, columns, marked)
    library.corner(np.column_stack(columns), fig=fig, **(defaults | keywords))
    panels = np.reshape(fig.axes, (count, count))
    flipped = bool(keywords.get("reverse"))
    panels = panels[::-1, ::-1] if flipped else panels
    handles = _mark_classic(panels, names, fits) | _mark_paper(panels, names, paper)
    if not fresh or flipped:
        return fig
    margin = 0.85 * style.scaled(1, 1)[0] * fig.dpi / fig.bbox.width
    fig.subplots_adjust(left=margin, bottom=margin, right=0.98, top=1 - 0.4 * margin)
    for axes, name in zip(panels.diagonal(), names, strict=True):
        if "show_titles" not in keywords and (found := summary.posterior.get(name)):
            axes.set_title(f"{wording.tex_value(found)} {wording.mark(found)}")
    if annotate and count > 1:
        _annotate(fig, summary, names)
    if handles and count > 2:
        fig.legend(handles.values(), handles, loc=(0.78, 0.56))
    return fig


def _corner_defaults(
    summary: FitSummary, names: Sequence[str], columns: list[Array], marked: list[Any]
) -> dict[str, Any]:
    """Return the keywords for ``corner.corner``, with axes that are wide enough for A-D."""
    limits = [
        _limits(column, [found[name] for found in marked if name in found])
        for name, column in zip(names, columns, strict=True)
    ]
    widening = [np.ptp(ends) / np.ptp(_limits(c)) for ends, c in zip(limits, columns, strict=True)]
    return {
        "bins": [int(np.clip(24 * factor, 24, 150)) for factor in widening],
        "range": limits,
        "labels": [
            tex_label(n) if wording.describe(n).symbol or n in summary.posterior else n
            for n in names
        ],
        "color": style.colour(0),
        "smooth": 1.0,
        "levels": _LEVELS,
        "plot_datapoints": False,
        "plot_density": False,
        "fill_contours": True,
        "max_n_ticks": 4,
        "quiet": True,
    }


def _mark_classic(panels: Any, names: Sequence[str], fits: dict[str, Any]) -> dict[str, Any]:
    handles = {}
    for setting, values in fits.items():
        places = [(index, values[name]) for index, name in enumerate(names) if name in values]
        for order, (row, y) in enumerate(places):
            panels[row, row].axvline(y, **style.setting_line(setting))
            for column, x in places[:order]:
                handles[setting] = style.mark_setting(panels[row, column], setting, x, y)
    return handles


def _mark_paper(panels: Any, names: Sequence[str], paper: dict[str, Any]) -> dict[str, Any]:
    """Mark the 68% intervals of the paper's model, without widening the axes for them."""
    handles, look = {}, {"color": style.GREY, "zorder": 4}
    places = [(index, paper[name]) for index, name in enumerate(names) if name in paper]
    limits = [(axes, axes.axis()) for axes in panels.flat]
    for order, (row, y) in enumerate(places):
        panels[row, row].axvspan(y.low, y.high, color=style.GREY, alpha=0.15, linewidth=0)
        for column, x in places[:order]:
            bars = style.error_bar(y), style.error_bar(x)
            handles["paper's model"] = panels[row, column].errorbar(
                x.median, y.median, *bars, "o", **look
            )
    for axes, ends in limits:
        axes.axis(ends)
    return handles


def _annotate(fig: Any, summary: FitSummary, names: Sequence[str]) -> None:
    """Write on the figure what must not be lost when it travels alone."""
    used = wording.marks_of(summary.posterior[name] for name in names if name in summary.posterior)
    lines = [summary.star.name[:32], f"{summary.model} model"]
    lines += [f"{mark} {meaning}" for mark, meaning in used.items()]
    codes = summary.verdict.reasons
    lines += [f"verdict: {summary.verdict.level}"] if codes else []
    lines += [f"warning: {code}" for code in codes[:6]] + ["and more warnings"] * (len(codes) > 6)
    step = 1.5 * style.setting("font.size") / 72 * fig.dpi / fig.bbox.height
    for row, line in enumerate(lines):
        text = fig.text(0.98, 0.96 - row * step, "", ha="right", va="top")
        text.set(fontsize="large" if row == 0 else "small", **style.as_text(line))


def _coefficient_draws(result: Any) -> dict[str, Array]:
    """Return the draws by their labels. Those of log T are in thousandths of a dex."""
    leading = *coefficient_names("teff_series", 2), *coefficient_names("vp_series", 4)
    found = {name: result.columns[name] for name in (*MAIN[:3], *leading) if name in result.columns}
    marks = {name: wording.mark(own) for name, own in result.record.posterior.items()}
    return {
        tex_label(name).replace("(dex)", "(mdex)") + marks.get(name, ""): draws
        * (1000 if "teff" in name else 1)
        for name, draws in found.items()
        if draws.std() > 0
    }


@framed(PAGE, 5.0, Margins(left=1.15, bottom=0.25))
def coefficients(result: Any, ax: Any = None) -> Any:
    """Draw the corner plot of d, R_0, mass and the leading harmonics, each in its own sigmas."""
    from scipy.ndimage import gaussian_filter

    columns, colour = _coefficient_draws(result), style.colour(0)
    scores = [(c - np.median(c)) / (c.std() or 1) / (2 * _REACH) for c in columns.values()]
    edges = np.linspace(-11, 11, 23) / 24
    cell = len(edges) + 1  # One map holds all cells, each with an empty rim, and is drawn at once.
    outside = np.ones((max(len(scores), 1) * cell,) * 2)
    for row, (y, values) in enumerate(zip(scores, columns.values(), strict=True)):
        counts = np.histogram(y, edges)[0]
        heights = row + 0.47 - 0.62 * counts / max(counts.max(), 1)
        ax.plot(row + edges.repeat(2)[1:-1], heights.repeat(2), color=colour)
        label = _plus_minus(Interval.of(values, ""))
        ax.text(row, row - 0.3, label, ha="center", va="center", fontsize="x-small")
        for column, x in enumerate(scores[:row]):
            density = gaussian_filter(np.histogram2d(-y, x, [edges, edges])[0], 1.0)
            ranked = np.sort(density.ravel())
            denser = 1 - ranked.cumsum()[np.searchsorted(ranked, density)] / ranked.sum()
            outside[row * cell + 1 :, column * cell + 1 :][: cell - 2, : cell - 2] = denser
    centres = (np.arange(len(outside)) + 0.5) / cell - 0.5
    ax.contourf(centres, centres, outside, [-1, *_LEVELS], colors=[(colour, 0.8), (colour, 0.3)])
    count = len(columns)
    walls = np.arange(count + 1) - 0.5
    look = {"color": style.GREY, "linewidth": style.setting("axes.linewidth"), "clip_on": False}
    ax.hlines(walls, -0.5, np.minimum(walls + 1, walls[-1]), **look)
    ax.vlines(walls, np.maximum(walls - 1, -0.5), walls[-1], **look)
    ax.set_xticks(range(count), [name.partition(" (")[0] for name in columns])
    ax.set_yticks(range(count), list(columns))
    ax.set(xlim=(-0.5, max(count, 1) - 0.5), ylim=(max(count, 1) - 0.5, -0.5), frame_on=False)
    return ax


def _plus_minus(found: Estimate) -> str:
    places, error = wording.decimals(found), (found.high - found.low) / 2
    return f"{wording.rounded(found.median, places)} ± {wording.rounded(error, places)}"


def _interval(axes: Any, height: int, found: Estimate, colour: str) -> None:
    width = style.setting("lines.linewidth")
    look = {"color": colour, "solid_capstyle": "butt"}
    if isinstance(found, Interval):
        axes.plot([found.low95, found.high95], [height] * 2, **look)
    axes.plot([found.low, found.high], [height] * 2, linewidth=4.5 * width, **look)


def _draw_intervals(result: Fitted, fig: Any, rows: wording.Intervals) -> Any:
    classic = solved(result.record.classic)
    titles = ["A–D"] * bool(classic) + list(rows)
    heights = range(bool(classic), len(titles))
    panels = fig.subplots(1, len(MAIN))
    for axes, name in zip(panels, MAIN, strict=True):
        if classic:
            values = [found.quantities[name] for found in classic.values()]
            axes.axvspan(min(values), max(values), color=style.GREY, alpha=0.2, linewidth=0)
        for step, (setting, found) in enumerate(classic.items()):
            style.mark_setting(axes, setting, found.quantities[name], 0.13 * (step - 1.5))
        for height, row in zip(heights, rows.values(), strict=True):
            sampled = isinstance(row[name], Interval)
            _interval(axes, height, row[name], style.colour(0) if sampled else style.GREY)
        medians = [row[name].median for row in rows.values()]
        axes.plot(medians, heights, "|", color=style.setting("text.color"))
        axes.set(xlabel=tex_label(name), ylim=(len(titles) - 0.4, -0.7), yticks=[])
        style.few_ticks(axes, 3 if name == "distance" else 4, "x")
    panels[0].set_yticks(range(len(titles)), titles)
    if classic:
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        panels[-1].legend(ncols=4, handletextpad=0, columnspacing=0.4, handlelength=1.5, **place)
    return fig


@framed(PAGE, 1.3, _FOR_TITLES)
def comparison(result: Any, fig: Any = None) -> Any:
    """Draw A-D above the 68% and 95% intervals of d, R_0, mass and T_eff."""
    return _draw_intervals(result, fig, wording.intervals(result.record))


@framed(PAGE, lambda result: 1.2 + 0.2 * len(result.ladder), _FOR_TITLES)
def ladder(result: Any, fig: Any = None) -> Any:
    """Draw the bridge from least squares to the posterior, one change at a time."""
    return _draw_intervals(result, fig, wording.intervals(result.record, result.ladder))
