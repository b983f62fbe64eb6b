"""Light and colour curves with their data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_ipbw.physics import harmonics
from bayes_ipbw.pipeline.curves import Fitted
from bayes_ipbw.plot import style
from bayes_ipbw.plot.style import PHASE
from bayes_ipbw.results.wording import band_name
from bayes_ipbw.support.arrays import Array, Mask

MOST_POINTS = 3000
"""Per band. More would only hide one another."""


@dataclass(frozen=True, eq=False)
class Observed:
    """A band or colour: the model's percentiles over ``PHASE``, and the data.

    Ready-made series have no points. They are sampled instead, up to the last harmonic of the fit.
    """

    title: str
    model: Array
    phase: Array
    value: Array
    used: Mask
    is_series: bool

    @classmethod
    def of(cls, result: Fitted, name: str) -> "Observed":
        """A colour's points are those of its first band, less the series of the second."""
        star, bands = result.run.star, result.bands_of(name)

        def series(band: str, phase: Array) -> Array:
            if band in star.sparse:  # It has no series but the model's.
                return result.curve(band, phase - star.maximum_phase).median
            fitted = harmonics.resize(star.curves[band].coefficients, harmonics.ORDER)
            return harmonics.evaluate(fitted, phase)

        grid = np.arange(200) / 200
        columns: Any
        if sparse := star.sparse.get(bands[0]):
            columns = sparse.phase, sparse.mag, sparse.err, np.ones(len(sparse.mag), bool)
        elif star.points is not None:
            columns = star.points.in_band(bands[0])
        else:
            columns = grid, series(bands[0], grid), grid, np.ones(len(grid), bool)
        phase, value, _, used = (column[:: 1 + len(column) // MOST_POINTS] for column in columns)
        value = value - sum(series(band, phase) for band in bands[1:])
        title = " − ".join(band_name(band, star.labels) for band in bands)
        model = result.curve(name, PHASE).percentiles
        return cls(title, model, (phase - star.maximum_phase) % 1, value, used, star.points is None)

    def residuals(self) -> "Observed":
        left = self.value - np.interp(self.phase, PHASE, self.model[2])
        return replace(self, model=self.model - self.model[2], value=left)

    def draw(self, axes: Any, offset: float = 0.0, data: bool = True, **line: Any) -> None:
        style.credible_band(axes, PHASE, self.model + offset, **line)
        if data and self.is_series:
            series = np.interp(PHASE, self.phase, self.value + offset, period=1)
            axes.plot(PHASE, series, ":", color=style.setting("text.color"))
        elif data:
            style.dots(axes, self.phase[self.used], self.value[self.used] + offset)
            style.crosses(axes, self.phase[~self.used], self.value[~self.used] + offset)

    def name_at(self, axes: Any, x: float, y: float, suffix: str = "", **place: Any) -> None:
        axes.text(x, y, "", ha="center", fontsize="small", **place).set(
            **style.as_text(self.title + suffix)
        )


def _stack(axes: Any, curves: list[Observed]) -> None:
    """Draw curves one under another, shifted as far as they need to be to stay apart."""
    gap = 0.3 * max(np.ptp(curve.model[2]) for curve in curves)
    above, middle = None, len(PHASE) // 2
    for curve in curves:
        needed = 0.0 if above is None else float(np.max(above - curve.model[2]) + gap)
        offset = 0.0 if -3 * gap < needed <= 0 else np.ceil(10 * needed) / 10
        curve.draw(axes, offset)
        above = curve.model[2] + offset
        shift = f" {'+' if offset > 0 else '−'} {abs(offset):.1f}" * bool(offset)
        height = above[middle - 15 : middle + 50].min() - 0.15 * gap
        curve.name_at(axes, 0.6, height, shift, va="bottom")
    axes.yaxis.set_inverted(True)


def _reddest_first(result: Fitted) -> list[str]:
    star = result.run.star
    drawn = [band for band in star.bands if band in star.curves or not star.sparse[band].is_mean]
    return sorted(drawn, key=result.run.settings.grid.wavelength, reverse=True)


def light_curves_size(result: Fitted) -> tuple[float, float]:
    return style.COLUMN, min(2.2 + 0.75 * len(_reddest_first(result)), 9.0)


def light_curves(result: Any, fig: Any = None) -> Any:
    """Draw every band with its credible bands and data, and the residuals beneath."""
    fig = style.figure_for(fig, light_curves_size(result := style.fitted(result)))
    top, bottom = fig.subplots(2, sharex=True, height_ratios=(3, 2))
    curves = [Observed.of(result, band) for band in _reddest_first(result)]
    _stack(top, curves)
    top.set_ylabel("magnitude")
    left = [curve.residuals() for curve in curves]
    reach = max(
        max(np.percentile(np.abs(c.value[c.used]), 98), np.median(c.model[4])) for c in left
    )
    step = float(f"{3.5 * reach:.1g}")
    for row, curve in enumerate(left):
        curve.draw(bottom, row * step)
        curve.name_at(bottom, 0.5, (row - 0.42) * step, va="center")
    bottom.set(ylim=((len(left) - 0.5) * step, -0.65 * step), ylabel="data − model, offset (mag)")
    bottom.set_yticks(step * np.arange(len(left)))
    style.phase_axis(bottom)
    return fig


def colours_size(result: Fitted) -> tuple[float, float]:
    return style.COLUMN, 1.5 + 0.6 * len(result.colours)


def colours(result: Any, ax: Any = None) -> Any:
    """Draw the colour of each band against the reference band, as observed."""
    ax = style.axes_for(ax, colours_size(result := style.fitted(result)))
    _stack(ax, [Observed.of(result, name) for name in result.colours])
    ax.set_ylabel("colour (mag)")
    style.phase_axis(ax)
    return ax
