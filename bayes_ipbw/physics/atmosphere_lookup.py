"""Interpolation in an atmosphere table: exact splines, and their fast stand-in for the sampler."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.support.arrays import Array

# The fine grid follows the splines of the shipped tables to 5e-5 mag rms, 1e-3 mag at worst.
_LOG_TEFF_STEP = 0.002
_LOGG_STEP = 0.08
_MOST_CELLS = 256


def spline_weights(nodes: Array, points: Array) -> Array:
    """Return the weight of each node in a cubic spline at ``points``: shape (..., nodes)."""
    from scipy.interpolate import CubicSpline  # Slow to import, and loading a table needs none.

    return CubicSpline(nodes, np.eye(len(nodes)))(points)


def bracket(nodes: Array, points: Array) -> tuple[NDArray[np.intp], Array]:
    """Return the interval that holds each point and the place within it, clamped to the ends."""
    last = len(nodes) - 1
    return _split(np.interp(points, nodes, np.arange(last + 1.0)), last)


def _split(position: Array, cells: int) -> tuple[NDArray[np.intp], Array]:
    """Split a position, in cells, into a cell and a fraction. NaN counts as the lower edge."""
    inside = np.fmin(np.fmax(position, 0.0), cells * (1 - 1e-15))
    whole = np.floor(inside)
    inside -= whole
    return whole.astype(np.intp), inside


class _Axis:
    """Evenly spaced nodes."""

    def __init__(self, low: float, high: float, step: float) -> None:
        self.low, self.high = float(low), float(high)
        self.cells = min(int(np.ceil((high - low) / step)), _MOST_CELLS)
        self.scale = self.cells / (high - low)
        self.nodes = np.linspace(low, high, self.cells + 1)

    def locate(self, values: Array) -> tuple[NDArray[np.intp], Array]:
        with np.errstate(over="ignore"):
            return _split((values - self.low) * self.scale, self.cells)


class Lookup:
    """Bolometric corrections of a few bands, for many walkers and phases at once.

    The table's splines are sampled once on a fine grid, which is then read trilinearly.
    Arguments beyond an edge, and NaN, take the value at an edge.

    Parameters
    ----------
    teff, logg, feh
        The table's nodes.
    corrections
        In mag, shape (bands, feh, teff, logg).
    """

    def __init__(self, teff: Array, logg: Array, feh: Array, corrections: Array) -> None:
        self._table = (teff, logg, feh, corrections)
        self._feh = feh
        self._bands = len(corrections)
        self._log_teff = _Axis(np.log10(teff[0]), np.log10(teff[-1]), _LOG_TEFF_STEP)
        self._logg = _Axis(logg[0], logg[-1], _LOGG_STEP)
        self.log_teff_range = (self._log_teff.low, self._log_teff.high)
        self.logg_range = (self._logg.low, self._logg.high)

        fine = (
            spline_weights(teff, 10**self._log_teff.nodes)
            @ corrections
            @ spline_weights(logg, self._logg.nodes).T
        )
        # Each cell keeps its corner's value and its differences along every set of axes.
        terms = [fine]
        for axis in (2, 3, 1):
            corner = (slice(None),) * axis + (slice(-1),)
            terms = [term[corner] for term in terms] + [np.diff(term, axis=axis) for term in terms]
        self._terms = np.stack(terms).reshape(8 * self._bands, -1)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the small table, not the fine grid."""
        return type(self), self._table

    def __call__(self, log_teff: Array, logg: Array, feh: Array) -> Array:
        """Return BC in mag, shape (bands, walkers, phases).

        ``log_teff`` and ``logg`` have shape (walkers, phases), and ``feh`` (walkers,).
        """
        value, rise, fraction = self._line_in_teff(log_teff, logg, feh)
        result = rise * fraction
        result += value
        return result

    def teff_slope(self, log_teff: Array, logg: Array, feh: Array) -> Array:
        """Return dBC/dlog10(T_eff), shape (bands, walkers, phases); zero beyond the edges."""
        _, rise, _ = self._line_in_teff(log_teff, logg, feh)
        inside = (log_teff >= self._log_teff.low) & (log_teff <= self._log_teff.high)
        return rise * (inside * self._log_teff.scale)

    def _line_in_teff(self, log_teff: Array, logg: Array, feh: Array) -> tuple[Array, Array, Array]:
        """Return BC at the cool side of each cell, its rise across it, and the place in it."""
        teff_cell, teff_fraction = self._log_teff.locate(log_teff)
        logg_cell, logg_fraction = self._logg.locate(logg)
        feh_cell, feh_fraction = bracket(self._feh, feh)
        cell = (teff_cell + feh_cell[:, None] * self._log_teff.cells) * self._logg.cells + logg_cell

        terms = self._terms.take(cell, axis=1, mode="clip")
        for fraction in (feh_fraction[:, None], logg_fraction):
            half = len(terms) // 2
            terms[half:] *= fraction
            terms[:half] += terms[half:]
            terms = terms[:half]
        return terms[: self._bands], terms[self._bands :], teff_fraction
