"""The hierarchical linear model behind a calibration, by restricted maximum likelihood.

With its own parameters projected out, star i is linear in the effects β that stars share:

    values_i = columns_i β + noise_i,    noise_i ~ N(0, rest_i + Σ_k λ_ig s_k² shapes_ik).

The scales s have log-normal priors, and some of them set the prior widths of β. Each star has a
factor λ on each group g of scales, with an inverse-χ² prior, so its noise is Student-t. β is
integrated out exactly. The scales move by Newton steps on the average information (Gilmour,
Thompson & Cullis 1995), whose inverse is also their covariance.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from bayes_ipbw.support.arrays import Array

SCALE_PRIOR_WIDTH = 0.7
"""In natural log, about the scale that is expected."""

_MOST_ROUNDS, _LONGEST_STEP = 40, 0.7


@dataclass(frozen=True)
class EffectPrior:
    """N(mean, sd²) for each of an effect's terms; ``sd`` is multiplied by any ``scale``."""

    mean: Array
    sd: Array
    scale: str | None = None


@dataclass(frozen=True, eq=False)
class LinearStar:
    """One star of the model above.

    ``shapes`` follows ``scales``, and ``tails`` gives each one's degrees of freedom: those with the
    same number share a λ. ``blurred`` holds, for effects whose columns have errors, the columns'
    direction and the root of the errors' covariance.
    """

    values: Array
    columns: dict[str, Array]
    priors: dict[str, EffectPrior]
    rest: Array
    scales: tuple[str, ...]
    tails: Array
    shapes: Array
    blurred: dict[str, tuple[Array, Array]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Solution:
    """``covariance`` includes what the errors of the scales add. ``factors`` are each star's λ."""

    spans: dict[str, slice]
    mean: Array
    covariance: Array
    scales: dict[str, float]
    scale_errors: dict[str, float]
    factors: dict[LinearStar, Array]


def solve(
    stars: list[LinearStar],
    expected: Mapping[str, float],
    start: Solution | None = None,
    tolerance: float = 0.1,
) -> Solution:
    """Iterate until no scale would move by more than ``tolerance`` of its error.

    A ``start`` only saves rounds: the outcome does not depend on it.
    """
    priors = {name: prior for star in stars for name, prior in star.priors.items()}
    edges = np.cumsum([0, *(len(prior.sd) for prior in priors.values())]).tolist()
    spans = dict(zip(priors, map(slice, edges, edges[1:]), strict=True))
    used = [name for star in stars for name in star.scales] + [p.scale for p in priors.values()]
    scales = {name: expected[name] for name in dict.fromkeys(used) if name}
    mean, factors = np.concatenate([prior.mean for prior in priors.values()]), {}
    if start:
        scales = {name: start.scales.get(name, size) for name, size in scales.items()}
        for name in spans.keys() & start.spans.keys():
            mean[spans[name]] = start.mean[start.spans[name]]
        factors = start.factors
    found = Solution(spans, mean, np.empty(0), scales, {}, factors)
    for done in range(_MOST_ROUNDS):
        found, step = _improve(stars, priors, expected, found)
        settled = all(abs(step[name]) < tolerance * found.scale_errors[name] for name in step)
        if settled and (start or done > 2):
            break
        moved = {name: size * float(np.exp(step[name])) for name, size in found.scales.items()}
        found = replace(found, scales=moved)
    return found


class _Whitened:
    """A star at the last solution's scales, in units of its noise and of β's prior.

    ``own`` are the terms of β that it has. ``surprise`` is its residual at the prior's centre.
    """

    def __init__(self, star: LinearStar, last: Solution, centre: Array, sd: Array) -> None:
        self.star, self.factors = star, last.factors.get(star, 1.0)
        self.own = np.r_[tuple(last.spans[name] for name in star.columns)]
        self.variances = np.array([last.scales[name] ** 2 for name in star.scales]) * self.factors
        covariance = star.rest + np.tensordot(self.variances, star.shapes, 1)
        if star.blurred:
            blurs = [
                np.outer(direction, root @ last.mean[last.spans[name]])
                for name, (direction, root) in star.blurred.items()
            ]
            blur = np.sum(blurs, axis=0)
            covariance += blur @ blur.T
        root = linalg.cholesky(covariance, lower=True, check_finite=False)
        columns = np.hstack(list(star.columns.values()))
        self.whiten = linalg.lapack.dtrtri(root, lower=1)[0]
        self.surprise = self.whiten @ (star.values - columns @ centre[self.own])
        self.columns = self.whiten @ columns * sd[self.own]

    def squares(self, shift: Array, posterior: Array) -> tuple[Array, Array, Array]:
        """Return for each scale the squares due, those seen, and its part of the residual."""
        left = self.whiten.T @ (self.surprise - self.columns @ shift[self.own])
        weighted = self.whiten.T @ self.columns
        explained = weighted @ posterior[np.ix_(self.own, self.own)] @ weighted.T
        projector = self.whiten.T @ self.whiten - explained
        parts = self.variances[:, None] * (self.star.shapes @ left)
        due = self.variances * np.tensordot(self.star.shapes, projector, 2)
        return due, parts @ left, self.whiten @ parts.T

    def next_factors(self, due: Array, seen: Array) -> Array:
        """Return the λ that the star's squares call for, under their inverse-χ² prior."""
        tails = self.star.tails
        together = tails[:, None] == tails
        return (tails + self.factors * (together @ seen)) / (tails + together @ due)


def _improve(
    stars: list[LinearStar],
    priors: dict[str, EffectPrior],
    expected: Mapping[str, float],
    last: Solution,
) -> tuple[Solution, dict[str, float]]:
    """Return β at the present scales with each star's next λ, and the step in each log scale."""
    names = list(last.scales)
    centre = np.concatenate([prior.mean for prior in priors.values()])
    sd = np.concatenate([p.sd * last.scales.get(p.scale or "", 1.0) for p in priors.values()])
    governed = np.zeros((len(sd), len(names)))  # which scale sets each term's width
    for name, prior in priors.items():
        if prior.scale:
            governed[last.spans[name], names.index(prior.scale)] = 1

    whitened = [_Whitened(star, last, centre, sd) for star in stars]
    shift, posterior = _shared_effects(whitened, len(sd))
    score = _score_scales(whitened, names, governed, shift, posterior)
    step, errors = _newton_step(score, np.log([last.scales[n] / expected[n] for n in names]))
    solution = replace(
        last,
        mean=centre + sd * shift,
        covariance=(posterior + score.slopes @ errors @ score.slopes.T) * np.outer(sd, sd),
        scale_errors=dict(zip(names, np.sqrt(np.diag(errors)).tolist(), strict=True)),
        factors=score.factors,
    )
    return solution, dict(zip(names, step.tolist(), strict=True))


def _shared_effects(stars: list[_Whitened], size: int) -> tuple[Array, Array]:
    """Return the mean and covariance of β by generalised least squares, in units of its prior."""
    information, pull = np.eye(size), np.zeros(size)
    for star in stars:
        information[np.ix_(star.own, star.own)] += star.columns.T @ star.columns
        pull[star.own] += star.surprise @ star.columns
    posterior = np.linalg.inv(information)
    return posterior @ pull, posterior


@dataclass(frozen=True, eq=False)
class _Score:
    """How the restricted likelihood depends on the log of each scale, and each star's next λ.

    Attributes
    ----------
    excess
        The squares that are due less those that are seen: the gradient of −ln L.
    curvature
        The average information.
    slopes
        dβ / d ln s (Kackar & Harville 1984).
    """

    excess: Array
    curvature: Array
    slopes: Array
    factors: dict[LinearStar, Array]


def _score_scales(
    stars: list[_Whitened], names: list[str], governed: Array, shift: Array, posterior: Array
) -> _Score:
    """Add up what β's own terms and then each star say of the scales."""
    excess = (1 - np.diag(posterior) - shift**2) @ governed
    moves = governed * shift[:, None]
    average, coupling, factors = np.zeros((len(names),) * 2), np.zeros_like(moves), {}
    for one in stars:
        due, seen, parts = one.squares(shift, posterior)
        own_scales = [names.index(name) for name in one.star.scales]
        excess[own_scales] += due - seen
        working = one.columns @ moves[one.own]
        working[:, own_scales] += parts
        average += working.T @ working
        coupling[one.own] += one.columns.T @ working
        factors[one.star] = one.next_factors(due, seen)
    curvature = 2 * (average - coupling.T @ posterior @ coupling)
    return _Score(excess, curvature, 2 * (moves - posterior @ coupling), factors)


def _newton_step(score: _Score, logs: Array) -> tuple[Array, Array]:
    """Return the step in the log scales, now ``logs`` above expected, and their covariance."""
    precision = score.curvature + np.eye(len(logs)) / SCALE_PRIOR_WIDTH**2
    # Where a scale is too large, its logarithm bends the likelihood more than the average says.
    stiffer = precision + 2 * np.diag(np.maximum(score.excess, 0))
    step = -np.linalg.solve(stiffer, score.excess + logs / SCALE_PRIOR_WIDTH**2)
    return np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), np.linalg.inv(precision)
