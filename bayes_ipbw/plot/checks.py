"""The result against what is known of its class, and the chains behind it."""

from typing import Any

import numpy as np

from bayes_ipbw.model.classic import solved
from bayes_ipbw.physics import relations
from bayes_ipbw.physics.quantities import MAIN, absolute_name
from bayes_ipbw.pipeline.curves import Fitted
from bayes_ipbw.plot import style
from bayes_ipbw.plot.style import COLUMN, PAGE, Margins, framed
from bayes_ipbw.pulsators.pulsator import ConsistencyRelation
from bayes_ipbw.results.one_star import Interval
from bayes_ipbw.results.wording import tex_label


@framed(COLUMN, 3.0, Margins(right=0.18, top=0.42))
def instability_strip(result: Any, ax: Any = None) -> Any:
    """Draw the star's loop and its mean in the Hertzsprung-Russell diagram, on the strip."""
    pulsator, found = result.run.star.pulsator, result.record.posterior
    style.strip(ax, pulsator)
    loop = (result.curve(name, np.linspace(0, 1, 201)).median for name in ("teff", "luminosity"))
    ax.plot(*loop, color=style.colour(0), alpha=0.6, label="cycle")
    teff, light = found["teff"], found["luminosity"]
    bars = {"xerr": style.error_bar(teff), "yerr": style.error_bar(light)}
    ax.errorbar(teff.median, light.median, **bars, fmt="o", color=style.colour(0), label="mean")
    for name, solution in solved(result.record.classic).items():
        style.mark_setting(ax, name, solution.quantities["teff"], solution.quantities["luminosity"])
    ax.set(xlabel=tex_label("teff"), ylabel=tex_label("luminosity"))
    ax.xaxis.set_inverted(True)
    style.few_ticks(ax, 5)
    ax.legend(
        loc="lower center", bbox_to_anchor=(0.45, 1), ncols=4, columnspacing=0.9, handlelength=1.2
    )
    return ax


def known_relations(result: Fitted) -> list[ConsistencyRelation]:
    """Return the relations against which this result can be held."""
    pulsator, draws = result.run.star.pulsator, result.run.draws
    shown = [r for r in pulsator.consistency_relations if r.quantity in draws]
    if (line := result.record.reference.wesenheit) and absolute_name(pulsator.bands[1]) in draws:
        lines = {f"{line.stars} stars of known distance": line}
        shown.append(ConsistencyRelation("wesenheit", "period", lines))
    return shown


def _relation(axes: Any, result: Fitted, relation: ConsistencyRelation) -> None:
    star, pulsator = result.run.star, result.run.star.pulsator

    def value(found: Any) -> Any:
        if relation.quantity != "wesenheit":
            return found[relation.quantity]
        blue, red = (found[absolute_name(band)] for band in pulsator.bands)
        return relations.wesenheit(blue, red, pulsator.bands)

    period, feh = np.full(50, star.period), np.full(50, star.feh)
    if relation.against == "period":
        period = np.linspace(*pulsator.periods, 50)
        grid, x, title = np.log10(period), np.log10(star.period), r"$\log P$ (d)"
    else:
        feh = np.linspace(*pulsator.plausible_feh, 50)
        grid, x, title = feh, star.feh, "[Fe/H]"
    for (source, line), dashes in zip(relation.lines.items(), ("-", "--", ":"), strict=False):
        axes.plot(grid, line(period, feh), dashes, color=style.GREY, label=source)
    axes.legend()
    found = Interval.of(value(result.run.draws), "")
    axes.errorbar(x, found.median, style.error_bar(found), fmt="o", color=style.colour(0), zorder=6)
    for name, solution in solved(result.record.classic).items():
        style.mark_setting(axes, name, x, value(solution.quantities))
    axes.set(xlabel=title, ylabel=tex_label(relation.quantity))
    axes.yaxis.set_inverted("mag" in axes.get_ylabel())
    style.few_ticks(axes)


def _rows(result: Fitted) -> int:
    return (len(known_relations(result)) + 1) // 2


@framed(PAGE, lambda result: 0.2 + 1.8 * _rows(result), Margins(gaps=(0.22, 0.3)))
def consistency(result: Any, fig: Any = None) -> Any:
    """Draw the result and A-D against the published relations of the star's class."""
    for index, relation in enumerate(known_relations(result), 1):
        _relation(fig.add_subplot(_rows(result), 2, index), result, relation)
    return fig


@framed(PAGE, 2.9, Margins(left=0.7, gaps=(0, 0.1)))
def traces(result: Any, fig: Any = None) -> Any:
    """Draw one walker of each ensemble against the step, and beside them its histogram."""
    found = result.record.diagnostics
    shape = found.ensembles, found.walkers // found.ensembles, -1
    for axes, name in zip(fig.subplots(len(MAIN)), MAIN, strict=True):
        draws = result.run.draws[name].reshape(shape)
        steps = found.thin * np.arange(draws.shape[2])
        edges = np.histogram_bin_edges(draws.astype(float), 20)
        counts = np.array([np.histogram(walkers, edges)[0] for walkers in draws])
        for index, walkers in enumerate(draws):
            look = {"color": style.colour(index), "lw": 0.6 * style.setting("lines.linewidth")}
            axes.plot(steps, walkers[0], **look)
            outline = steps[-1] * (1.02 + 0.15 * counts[index] / counts.max())
            axes.plot(outline.repeat(2), edges.repeat(2)[1:-1], **look)
        axes.set(ylabel=tex_label(name), xlim=(0, 1.19 * steps[-1]), xticks=[])
        style.few_ticks(axes, 3, "y")
    axes.set(xticks=steps[:: max(len(steps) // 5, 1)], xlabel="step after warm-up")
    return fig
