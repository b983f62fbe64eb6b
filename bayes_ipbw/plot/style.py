"""What all figures share: their look, the axes to draw on, and marks such as credible bands.

Matplotlib is imported only when something is drawn.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from bayes_ipbw.pipeline.curves import Fitted
from bayes_ipbw.pulsators.pulsator import Pulsator
from bayes_ipbw.results.many_stars import PopulationSummary
from bayes_ipbw.results.one_star import BlazhkoSummary, ClassicSummary, Estimate
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError, printable

COLUMN, PAGE = 3.4, 7.1
"""The widths of one and of two columns of a journal, in inches."""

# Okabe & Ito's colours, which readers with any colour vision can tell apart.
BLUE, RED, GREY = "#0072B2", "#D55E00", "#6b7480"
_CYCLE = (BLUE, RED, "#E69F00", "#009E73", "#CC79A7")

STYLE: dict[Any, Any] = {
    "figure.figsize": (COLUMN, 2.6),
    "font.size": 8,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler('color', {list(_CYCLE)})",
    "lines.linewidth": 1.0,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
    "svg.hashsalt": "bayes-ipbw",
}
"""The report's ``rcParams``, for ``matplotlib.rc_context``."""

PHASE = np.linspace(-0.25, 1.25, 301)
"""Figures count from maximum light, and show the rise to it twice."""

_SHAPES = {"A": ("o", "-"), "B": ("s", "--"), "C": ("^", "-."), "D": ("D", ":")}
_RETURNS = {
    "fit": Fitted,
    "classic": ClassicSummary,
    "blazhko": BlazhkoSummary,
    "population": PopulationSummary,
}

Size = tuple[float, float]
Plot = TypeVar("Plot", bound=Callable[..., Any])


def setting(name: Any) -> Any:
    """Return one of the ``rcParams`` in force."""
    import matplotlib

    return matplotlib.rcParams[name]


def colour(index: int) -> str:
    """Return a colour of the cycle in force now; matplotlib would look "C0" up only on saving."""
    from matplotlib.colors import to_hex

    return to_hex(f"C{index}")


def as_text(text: str) -> dict[str, Any]:
    """Return the keywords that keep a user's words from being read as TeX."""
    return {"text": printable(text), "parse_math": False, "usetex": False}


def scaled(width: float, height: float) -> Size:
    """Return a size that suits the font in force as the given one suits the report's."""
    factor = setting("font.size") / STYLE["font.size"]
    return factor * width, factor * height


def figure_for(fig: Any, size: Size, layout: str = "constrained") -> Any:
    """Return the user's figure, or a new one."""
    if fig is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=scaled(*size), layout=layout)
    if not hasattr(fig, "subplots"):
        raise InputError(
            f"This plot has several panels. Give it a figure, not {type(fig).__name__}."
        )
    return fig


def axes_for(ax: Any, size: Size | None = None) -> Any:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size and scaled(*size), layout="constrained").subplots()
    if not hasattr(ax, "plot"):
        raise InputError(f"This plot has one panel. Give it one Axes, not {type(ax).__name__}.")
    return ax


def check_result(outcome: Any, call: str = "fit") -> None:
    """Refuse anything but what a public call returns."""
    if not any(isinstance(it, _RETURNS[call]) for it in (outcome, record_of(outcome))):
        raise InputError(f"This plot needs what {call}() returns, or load() of its folder.")


def record_of(outcome: Any) -> Any:
    """Return an outcome's record. A page may hand over the record alone."""
    return getattr(outcome, "record", outcome)


@dataclass(frozen=True)
class Margins:
    """Inches around the panels, and the gaps across and down as fractions of a panel.

    They spare a figure the layout engine, which would double the time that it takes.
    """

    left: float = 0.58
    bottom: float = 0.42
    right: float = 0.08
    top: float = 0.08
    gaps: tuple[float, float] = (0.2, 0.2)


@dataclass(frozen=True)
class Frame:
    """What a report needs of a plot: its size for a result, and how to draw it on a figure."""

    size: Callable[[Any], Size]
    draw: Callable[[Any, Any], Any]
    margins: Margins | None


FRAMES: dict[str, Frame] = {}
"""Each :func:`framed` plot, by its name."""


def framed(
    width: float,
    height: float | Callable[[Any], float],
    margins: Margins | None = None,
    call: str = "fit",
) -> Callable[[Plot], Plot]:
    """Declare a plot of what ``call`` returns, in inches. Its height may depend on that result.

    The function takes the result and either ``fig`` or ``ax``. It gets them checked, with a new
    figure or new axes if the user gave none.
    """

    def size(result: Any) -> Size:
        return width, height(result) if callable(height) else height

    def declare(draw: Plot) -> Plot:
        signature = inspect.signature(draw)
        one_panel = "ax" in signature.parameters

        @wraps(draw)
        def plot(*arguments: Any, **keywords: Any) -> Any:
            (given := signature.bind(*arguments, **keywords)).apply_defaults()
            result, place = given.args
            check_result(result, call)
            return draw(result, (axes_for if one_panel else figure_for)(place, size(result)))

        def on_figure(result: Any, figure: Any) -> Any:
            return draw(result, figure.subplots() if one_panel else figure)

        FRAMES[draw.__name__] = Frame(size, on_figure, margins)
        return cast(Plot, plot)

    return declare


def credible_band(axes: Any, x: Array, percentiles: Array, **line: Any) -> None:
    """Draw the 95% and 68% bands and the median, from five rows of percentiles."""
    line = {"color": colour(0), "label": "posterior"} | line
    for low, high, alpha in ((0, 4, 0.15), (1, 3, 0.3)):
        shade = {"color": line["color"], "alpha": alpha, "linewidth": 0}
        axes.fill_between(x, percentiles[low], percentiles[high], **shade)
    axes.plot(x, percentiles[2], **line)


def phase_axis(axes: Any, label: bool = True) -> None:
    axes.set_xticks([0, 0.5, 1])
    axes.set_xlim(PHASE[0], PHASE[-1])
    if label:
        axes.set_xlabel("phase from maximum light")


def repeated(phase: Array, *columns: Array) -> list[Array]:
    """Return points once for each time that their phase comes up in ``PHASE``."""
    turns = np.mod(phase, 1) + np.array([[-1], [0], [1]])
    shown = (turns >= PHASE[0]) & (turns <= PHASE[-1])
    return [turns[shown], *(np.tile(column, (3, 1))[shown] for column in columns)]


def dots(axes: Any, phase: Array, values: Array) -> None:
    """Draw measurements against phase, the smaller the more they are."""
    size = setting("lines.markersize") * np.clip(8 / np.sqrt(max(len(phase), 1)), 0.3, 0.7)
    look = {"color": setting("text.color"), "markeredgewidth": 0, "alpha": 0.7, "zorder": 0.9}
    axes.plot(*repeated(phase, values), ".", markersize=1.4 * size, **look)


def crosses(axes: Any, phase: Array, values: Array) -> None:
    """Draw outliers, without widening the axes for them."""
    from matplotlib.lines import Line2D

    if len(phase):
        look: Any = {"marker": "x", "linestyle": "none", "markersize": 3, "color": colour(1)}
        axes.add_artist(Line2D(*repeated(phase, values), **look))


def error_bar(found: Estimate) -> list[list[float]]:
    """Return a 68% interval as matplotlib's ``xerr`` or ``yerr``."""
    return [[found.median - found.low], [found.high - found.median]]


def setting_line(name: str) -> dict[str, Any]:
    """Return the look of a least-squares curve."""
    return {"color": colour(1 + list(_SHAPES).index(name)), "linestyle": _SHAPES[name][1]}


def mark_setting(axes: Any, name: str, x: Any, y: Any) -> Any:
    """Mark a least-squares solution."""
    look = setting_line(name) | {"linestyle": "none", "marker": _SHAPES[name][0], "zorder": 5}
    if name in "BD":  # These often lie on A and C, which must show through.
        look |= {"markerfacecolor": "none", "markersize": 1.25 * setting("lines.markersize")}
    else:
        look |= {"markersize": 0.8 * setting("lines.markersize")}
    return axes.plot(x, y, label=name, **look)[0]


def few_ticks(axes: Any, count: int = 4, which: Any = "both") -> None:
    axes.locator_params(which, nbins=count, steps=[1, 2, 5, 10])


def strip(axes: Any, pulsator: Pulsator, colour: str = GREY) -> None:
    """Shade the temperatures between which a class pulsates, at its present period."""
    edges = pulsator.strip_teff * 10 ** (2 * pulsator.strip_width * np.array([-1, 1]))
    axes.axvspan(*edges, color=colour, alpha=0.15, linewidth=0, label=f"{pulsator.name} strip")
