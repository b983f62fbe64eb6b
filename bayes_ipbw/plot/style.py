"""The look of the report's figures, and where a figure comes from when the user gives none.

Matplotlib is imported only when something is drawn.
"""

from typing import Any, TypeVar

from bayes_ipbw.pipeline.fitted import Fitted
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

Record = TypeVar("Record")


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


def scaled(width: float, height: float) -> tuple[float, float]:
    """Return a size that suits the font in force as the given one suits the report's."""
    factor = setting("font.size") / STYLE["font.size"]
    return factor * width, factor * height


def figure_for(fig: Any, size: tuple[float, float], layout: str = "constrained") -> Any:
    """Return the user's figure, or a new one."""
    if fig is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=scaled(*size), layout=layout)
    if not hasattr(fig, "subplots"):
        raise InputError(
            f"This plot has several panels. Give it a figure, not {type(fig).__name__}."
        )
    return fig


def axes_for(ax: Any, size: tuple[float, float] | None = None) -> Any:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size and scaled(*size), layout="constrained").subplots()
    if not hasattr(ax, "plot"):
        raise InputError(f"This plot has one panel. Give it one Axes, not {type(ax).__name__}.")
    return ax


def fitted(result: Any) -> Fitted:
    """Refuse anything but the result of `fit`."""
    if not isinstance(result, Fitted):
        raise InputError("This plot needs what fit() returns, or load() of its folder.")
    return result


def record_of(outcome: Any, kind: type[Record], call: str) -> Record:
    """Return an outcome's record, or refuse it if another call made it."""
    if not isinstance(record := getattr(outcome, "record", outcome), kind):
        raise InputError(f"This plot needs what {call}() returns, or load() of its folder.")
    return record
