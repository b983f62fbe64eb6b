"""One distance for many stars, and which of them lie at it.

In x = ln d, members are normal about the common distance with the depth as their width, and field
stars are uniform. Each star's likelihood is its posterior over its prior, with the errors that all
stars share taken out; those are added to the common distance whole. The three unknowns (distance,
depth and the share of field stars) are integrated on a grid, so there is no Monte Carlo error.

Each class may be off against the others, by the part of its calibration's error that is its own.
So a class counts by that error as well as by its number of stars, and its offset is no depth.

A group at another distance, such as a stream behind a cluster, is found by giving the same mixture
a second body. It is then solved by itself.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from scipy.special import ndtri, softmax

from bayes_ipbw.model.systematics import SHARED_SOURCES
from bayes_ipbw.pulsators import CLASSES
from bayes_ipbw.results.many_stars import CommonDistance
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.survey.records import LogDistance, StarRecord

FEWEST_STARS = 3
"""Of a population, and of a clump."""

LIKELY = 0.5
"""The probability from which a star counts as a member."""

DEPTH_PRIOR, DEEPEST = 0.05, 0.2
"""The depth over the distance is half-normal with this width, up to this limit."""

FIELD_PRIOR = 4
"""The share f of field stars has the density 4 (1 - f)³."""

FIELD_REACH = 0.7
"""Field stars span at least this far in ln d to either side of the median: a factor of two."""

CLUMP_SEPARATION = 3.5
"""A clump lies at least this many of its stars' widths from the main body: it is no tail."""

CLUMP_EVIDENCE = 6.0
"""The gain in the Bayesian information criterion: "strong" for Kass & Raftery (1995)."""

CLASS_SOURCES = ("calibration", "projection_factor", "population")
CORRELATION = 0.5
"""Of those errors between classes, which share Gaia and the atmospheres but not their stars."""

_SAME = 0.002  # Parallaxes that differ by less than this share are one, rounded or retyped.
_KERNEL = 0.6  # of a star's own error: the width that smooths its nodes into a density
_GRID = (41, 24, 16)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A star's record, and its likelihood in ln d."""

    record: StarRecord
    likelihood: LogDistance

    def own_error(self, shared: tuple[str, ...]) -> float:
        """Return the error of ln d without the ``shared`` sources."""
        variances = {source: error**2 for source, error in self.record.error_budget.items()}
        own = sum(variance for source, variance in variances.items() if source not in shared)
        return self.likelihood.sd * float(np.sqrt(own / sum(variances.values())))


def by_class(stars: list[Candidate]) -> dict[str, list[Candidate]]:
    return {kind: own for kind in CLASSES if (own := [s for s in stars if s.record.type == kind])}


def shared_sources(stars: list[Candidate]) -> tuple[str, ...]:
    """Return the errors that the stars share: [Fe/H] or a parallax too, if they repeat one."""
    fehs = [{s.record.feh for s in own} for own in by_class(stars).values()]
    one = all(s.record.feh_given for s in stars) and all(len(values) == 1 for values in fehs)
    given = np.log([abs(own) for star in stars if (own := star.record.parallax)])
    repeated = len(given) > 1 and bool(np.mean(abs(given - np.median(given)) < _SAME) > 0.5)
    return SHARED_SOURCES + ("metallicity",) * one + ("parallax",) * repeated


class Mixture:
    """The stars' likelihoods in ln d, as members of a body or as field stars.

    A grid's ``axes`` are the common ln d, the depth and the share of field stars.
    """

    def __init__(
        self, stars: list[Candidate], shared: tuple[str, ...], offsets: Array | float = 0.0
    ) -> None:
        self.means = np.array([star.likelihood.mean for star in stars]) - offsets
        self.errors = np.array([star.own_error(shared) for star in stars])
        nodes = np.array([star.likelihood.nodes for star in stars])
        nodes -= nodes.mean(axis=1, keepdims=True)
        scale = self.errors * np.sqrt(1 - _KERNEL**2) / nodes.std(axis=1)
        self.nodes = self.means[:, None] + nodes * scale[:, None]
        middle = np.median(self.means)
        nearest = min(self.nodes.min(), middle - FIELD_REACH)
        self.in_field = 1 / (max(self.nodes.max(), middle + FIELD_REACH) - nearest)

    def in_body(self, stars: int | slice, centre: Array, depth: Array | float) -> Array:
        """Return the likelihood of stars in a body at ln d = ``centre``. The three broadcast."""
        variance = (depth**2 + (_KERNEL * self.errors[stars]) ** 2)[..., None]
        squares = (centre[..., None] - self.nodes[stars]) ** 2
        return (np.exp(-0.5 * squares / variance) / np.sqrt(2 * np.pi * variance)).mean(axis=-1)

    def _on_grid(self, star: int, axes: list[Array]) -> tuple[Array, Array]:
        """Return one star's likelihood as a member and as a field star."""
        centre, depth, field = axes
        as_member = self.in_body(star, centre[:, None], depth)[..., None]
        return as_member * (1 - field), self.in_field * field

    def _posterior(self, axes: list[Array]) -> Array:
        total = np.zeros(_GRID) + (FIELD_PRIOR - 1) * np.log1p(-axes[2])
        total -= 0.5 * (axes[1][:, None] / DEPTH_PRIOR) ** 2
        for star in range(len(self.means)):
            total += np.log(np.add(*self._on_grid(star, axes)))
        return softmax(total)

    def solve(self) -> tuple[list[Array], Array]:
        """Zoom the grid in on the posterior until it fills the grid; return its axes and it."""
        low, high = np.percentile(self.means, [10, 90])
        margin = 3 * np.median(self.errors) + DEPTH_PRIOR
        limits = [(low - margin, high + margin), (0.0, DEEPEST), (0.0, 1.0)]
        for _ in range(8):
            edges = [np.linspace(*ends, size + 1) for ends, size in zip(limits, _GRID, strict=True)]
            axes = [(edge[1:] + edge[:-1]) / 2 for edge in edges]
            weights = self._posterior(axes)
            before = np.ptp(limits, axis=1)
            limits = [_occupied(edge, _marginal(weights, n)) for n, edge in enumerate(edges)]
            if (np.ptp(limits, axis=1) > 0.6 * before).all():
                break
        return axes, weights

    def membership(self, star: int, axes: list[Array], weights: Array) -> float:
        member, field = self._on_grid(star, axes)
        return float(np.sum(weights * member / (member + field)))

    def _with_clump(self, values: Array) -> Array:
        """Return each star's likelihood in the main body, in a clump and in the field."""
        centre, depth, field, other, share = values
        bodies = self.in_body(slice(None), np.array([[centre], [other]]), depth)
        weights = (1 - field) * np.array([[1 - share], [share]])
        return np.vstack([weights * bodies, np.full(len(self.means), self.in_field * field)])

    def second_clump(self) -> NDArray[np.bool_]:
        """Return which stars form a second, smaller body, if two fit far better than one."""

        def deviance(values: Array) -> float:
            return -2 * float(np.log(self._with_clump(values).sum(axis=0)).sum())

        def best(centre: float, other: float, share: float) -> optimize.OptimizeResult:
            span = self.means.min(), self.means.max()
            limits = [span, (0.0, DEEPEST), (1e-3, 0.5), span, (0.0, 0.5 if share else 0.0)]
            start = [centre, 0.03, 0.05, other, share]
            return optimize.minimize(deviance, start, method="L-BFGS-B", bounds=limits)

        one = best(float(np.median(self.means)), 0.0, 0.0)
        starts = np.percentile(self.means, [(50, 3), (50, 97), (70, 15), (30, 85)])
        two = min((best(main, other, 0.2) for main, other in starts), key=lambda fit: fit.fun)
        centre, depth, _, other, _ = two.x
        mine = self._with_clump(two.x).argmax(axis=0) == 1
        return mine & bool(
            min(mine.sum(), (~mine).sum()) >= FEWEST_STARS
            and one.fun - two.fun > 2 * np.log(len(mine)) + CLUMP_EVIDENCE
            and abs(other - centre) > CLUMP_SEPARATION * np.hypot(np.median(self.errors), depth)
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

    def __init__(self, stars: list[Candidate], shared: tuple[str, ...], precisions: Array) -> None:
        types = np.array([star.record.type for star in stars])
        self.kinds = list(by_class(stars))
        self.mine = np.array([types == kind for kind in self.kinds])
        self.variances = 1 / (self.mine @ precisions)
        average = self.mine * precisions * self.variances[:, None]
        self.means = average @ [star.likelihood.mean for star in stars]
        self.errors = {
            s: average @ [star.record.error_budget.get(s, 0.0) for star in stars] for s in shared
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


class Body:
    """Some stars, and the posterior of their common distance.

    Attributes
    ----------
    own
        Their likelihoods, each with its own error and no class's offset.
    membership
        Each star's probability of being no field star.
    centre, depth, field
        Evenly spaced quantiles of ln d without the shared errors, of the depth over the distance,
        and of the share of field stars.
    shared_errors
        Each shared source's part of ln d.
    whole, distance
        Quantiles of the distance with the shared errors, in pc, and their summary.
    """

    centre: Array
    _precisions: Array

    def __init__(self, stars: list[Candidate], shared: tuple[str, ...]) -> None:
        self.stars, self.own = stars, Mixture(stars, shared)
        if len(by_class(stars)) > 1:
            # At first each star bears its class's error, lest a small class pass for field stars.
            self._fit(Mixture(stars, tuple(s for s in shared if s not in CLASS_SOURCES)))
            for _ in range(2):
                offsets = _Classes(stars, shared, self._precisions).offsets()
                self._fit(Mixture(stars, shared, offsets))
        else:
            self._fit(self.own)
        classes = _Classes(stars, shared, self._precisions)
        middle, self.shared_errors = np.median(self.centre), classes.shared_errors()
        self.centre = middle + (self.centre - middle) * classes.widening()
        common = float(np.linalg.norm(list(self.shared_errors.values())))
        self.whole = np.exp(_with_shared(self.centre, common))
        self.distance = CommonDistance.of(
            self.whole,
            "pc",
            statistical_error=float(np.exp(self.centre).std()),
            shared_error=float(np.exp(middle) * common),
        )

    def _fit(self, mixture: Mixture) -> None:
        axes, weights = mixture.solve()
        self.mixture, stars = mixture, range(len(self.stars))
        self.membership = np.array([mixture.membership(star, axes, weights) for star in stars])
        found = [_quantiles(axes[n], _marginal(weights, n)) for n in range(3)]
        self.centre, self.depth, self.field = found
        variances = self.own.errors**2 + np.median(self.depth) ** 2
        self._precisions = (self.membership + 1e-12) / variances


def find_bodies(stars: list[Candidate], shared: tuple[str, ...]) -> list[Body]:
    """Return the main body with the field stars, and then each clump."""
    body = Body(stars, shared)
    if not (apart := body.mixture.second_clump()).any():
        return [body]
    rest, clump = ([stars[n] for n in np.flatnonzero(mine)] for mine in (~apart, apart))
    return [*find_bodies(rest, shared), Body(clump, shared)]
