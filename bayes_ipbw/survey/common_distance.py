"""One distance for many stars.

In x = ln d, members are normal about the common distance with the depth as their width, and field
stars are uniform. Each star's likelihood is its posterior over its prior, with the errors that all
stars share taken out; those are added to the common distance whole. The three unknowns (distance,
depth and the share of field stars) are integrated on a grid, so there is no Monte Carlo error.

Each class may be off against the others, by the part of its calibration's error that is its own.
So a class counts by that error as well as by its number of stars, and its offset is no depth.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, softmax

from bayes_ipbw.pulsators import CLASSES
from bayes_ipbw.results.many_stars import (
    CommonDistance,
)
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.survey.records import LogDistance, StarRecord

DEPTH_PRIOR, DEEPEST = 0.05, 0.2
"""The depth over the distance is half-normal with this width, up to this limit."""

FIELD_PRIOR = 4
"""The share f of field stars has the density 4 (1 - f)³."""

FIELD_REACH = 0.7
"""Field stars span at least this far in ln d to either side of the median: a factor of two."""

SHARED_SOURCES = (
    "calibration",
    "projection_factor",
    "zero_points",
    "reddening",
    "survey",
    "population",
)

CLASS_SOURCES = ("calibration", "projection_factor", "population")
CORRELATION = 0.5
"""Of those errors between classes, which share Gaia and the atmospheres but not their stars."""

_KERNEL = 0.6  # of a star's own error: the width that smooths its nodes into a density
_GRID = (41, 24, 16)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A star's record, and its likelihood in ln d."""

    record: StarRecord
    likelihood: LogDistance


class _Model:
    """The mixture, on a grid of the common ln d, the depth and the share of field stars."""

    def __init__(
        self, members: list[Candidate], shared: tuple[str, ...], offsets: Array | float = 0.0
    ) -> None:
        self.means = np.array([member.likelihood.mean for member in members]) - offsets
        self.errors = np.array(
            [member.likelihood.sd * _own_share(member, shared) for member in members]
        )
        nodes = np.array([member.likelihood.nodes for member in members])
        nodes -= nodes.mean(axis=1, keepdims=True)
        scale = self.errors * np.sqrt(1 - _KERNEL**2) / nodes.std(axis=1)
        self.nodes = self.means[:, None] + nodes * scale[:, None]
        middle = np.median(self.means)
        self.reach = (
            min(self.nodes.min(), middle - FIELD_REACH),
            max(self.nodes.max(), middle + FIELD_REACH),
        )

    def _densities(self, star: int, axes: list[Array]) -> tuple[Array, Array]:
        """Return one star's likelihood as a member and as a field star, on the grid."""
        centre, depth, field = axes
        variance = (depth**2 + (_KERNEL * self.errors[star]) ** 2)[:, None]
        squares = (centre[:, None, None] - self.nodes[star]) ** 2
        density = (np.exp(-0.5 * squares / variance) / np.sqrt(2 * np.pi * variance)).mean(axis=2)
        return density[..., None] * (1 - field), field / np.ptp(self.reach)

    def weights(self, axes: list[Array]) -> Array:
        total = np.zeros(_GRID) + (FIELD_PRIOR - 1) * np.log1p(-axes[2])
        total -= 0.5 * (axes[1][:, None] / DEPTH_PRIOR) ** 2
        for star in range(len(self.means)):
            total += np.log(np.add(*self._densities(star, axes)))
        return softmax(total)

    def solve(self) -> tuple[list[Array], Array]:
        """Zoom the grid in on the posterior until it fills the grid."""
        low, high = np.percentile(self.means, [10, 90])
        margin = 3 * np.median(self.errors) + DEPTH_PRIOR
        limits = [(low - margin, high + margin), (0.0, DEEPEST), (0.0, 1.0)]
        for _ in range(8):
            edges = [np.linspace(*ends, size + 1) for ends, size in zip(limits, _GRID, strict=True)]
            axes = [(edge[1:] + edge[:-1]) / 2 for edge in edges]
            weights = self.weights(axes)
            before, limits = (
                limits,
                [_occupied(e, _marginal(weights, n)) for n, e in enumerate(edges)],
            )
            if (np.ptp(limits, axis=1) > 0.6 * np.ptp(before, axis=1)).all():
                break
        return axes, weights

    def membership(self, star: int, axes: list[Array], weights: Array) -> float:
        member, field = self._densities(star, axes)
        return float(np.sum(weights * member / (member + field)))


def _own_share(member: Candidate, shared: tuple[str, ...]) -> float:
    total = sum(error**2 for error in member.record.error_budget.values())
    return float(
        np.sqrt(sum(e**2 for s, e in member.record.error_budget.items() if s not in shared) / total)
    )


def _marginal(weights: Array, axis: int) -> Array:
    return weights.sum(axis=tuple(other for other in range(3) if other != axis))


def _occupied(edges: Array, mass: Array) -> tuple[float, float]:
    cells = np.flatnonzero(mass > 1e-4 * mass.max())
    return edges[max(cells[0] - 1, 0)], edges[min(cells[-1] + 2, len(mass))]


def _quantiles(axis: Array, mass: Array) -> Array:
    """Return evenly spaced quantiles of a density on cells."""
    edges = np.append(axis, 2 * axis[-1] - axis[-2]) - (axis[1] - axis[0]) / 2
    return np.interp((np.arange(2000) + 0.5) / 2000, np.append(0, np.cumsum(mass)), edges)


def _with_shared(centre: Array, error: float) -> Array:
    """Convolve quantiles of ln d with a normal error."""
    return (centre[5::10, None] + error * ndtri((np.arange(400) + 0.5) / 400)).ravel()


class _Classes:
    """Each class's mean ln d, and its weight in the common one, given who the members are."""

    def __init__(self, members: list[Candidate], shared: tuple[str, ...], pull: Array) -> None:
        types = np.array([member.record.type for member in members])
        self.kinds = [kind for kind in CLASSES if kind in types]
        self.mine = np.array([types == kind for kind in self.kinds])
        self.variances = 1 / (self.mine @ pull)
        average = self.mine * pull * self.variances[:, None]
        self.means = average @ [member.likelihood.mean for member in members]
        self.errors = {
            s: average @ [m.record.error_budget.get(s, 0.0) for m in members] for s in shared
        }
        self.apart = (1 - CORRELATION) * np.sum([self.errors[s] ** 2 for s in CLASS_SOURCES], 0)
        self.weights = softmax(-np.log(self.variances + self.apart))
        self.away = self.means - self.weights @ self.means

    def offsets(self) -> Array:
        """Return what each star's class is likely off by, against the others."""
        return (self.away * self.apart / (self.apart + self.variances)) @ self.mine

    def widening(self) -> float:
        """Return the factor on the statistical error, as the weights are not the stars' own."""
        return float(np.sqrt(self.weights**2 @ self.variances * np.sum(1 / self.variances)))

    def shared_errors(self) -> dict[str, float]:
        """Return each source's part of the common ln d. Classes with one scale count as one."""
        scales = np.array([(k.pulsator.key if (k := CLASSES[n].kin) else n) for n in self.kinds])
        partly = np.where(scales[:, None] == scales, 1.0, CORRELATION)
        parts = {source: self.weights * errors for source, errors in self.errors.items()}
        return {
            source: float(np.sqrt(part @ partly @ part) if source in CLASS_SOURCES else part.sum())
            for source, part in parts.items()
        }


class Solution:
    """The posterior of some stars' common distance, as quantiles."""

    centre: Array
    pull: Array

    def __init__(self, members: list[Candidate], shared: tuple[str, ...]) -> None:
        self.own = _Model(members, shared)
        if len({member.record.type for member in members}) > 1:
            # At first each star bears its class's error, lest a small class pass for field stars.
            self._fit(_Model(members, tuple(s for s in shared if s not in CLASS_SOURCES)))
            for _ in range(2):
                offsets = _Classes(members, shared, self.pull).offsets()
                self._fit(_Model(members, shared, offsets))
        else:
            self._fit(self.own)
        classes = _Classes(members, shared, self.pull)
        middle, self.parts = np.median(self.centre), classes.shared_errors()
        self.centre = middle + (self.centre - middle) * classes.widening()
        common = float(np.linalg.norm(list(self.parts.values())))
        self.whole = np.exp(_with_shared(self.centre, common))
        self.distance = CommonDistance.of(
            self.whole,
            "pc",
            statistical_error=float(np.exp(self.centre).std()),
            shared_error=float(np.exp(middle) * common),
        )

    def _fit(self, model: _Model) -> None:
        axes, weights = model.solve()
        self.model, stars = model, range(len(model.means))
        self.chance = np.array([model.membership(star, axes, weights) for star in stars])
        found = [_quantiles(axes[n], _marginal(weights, n)) for n in range(3)]
        self.centre, self.depth, self.field = found
        self.pull = (self.chance + 1e-12) / (self.own.errors**2 + np.median(self.depth) ** 2)
