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
    deviance: float = np.inf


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


def _improve(
    stars: list[LinearStar],
    priors: dict[str, EffectPrior],
    expected: Mapping[str, float],
    last: Solution,
) -> tuple[Solution, dict[str, float]]:
    """Return β at the present scales with each star's next λ, and the step in each log scale."""
    place = {name: index for index, name in enumerate(last.scales)}
    centre = np.concatenate([prior.mean for prior in priors.values()])
    sd = np.concatenate([p.sd * last.scales.get(p.scale or "", 1.0) for p in priors.values()])
    governed = np.zeros((len(sd), len(place)))  # which scale sets each term's width
    for name, prior in priors.items():
        if prior.scale:
            governed[last.spans[name], place[prior.scale]] = 1

    # In units of its prior, β has this information and this pull.
    information, pull, deviance, pieces = np.eye(len(sd)), np.zeros(len(sd)), 0.0, []
    for star in stars:
        own = np.r_[tuple(last.spans[name] for name in star.columns)]
        columns = np.hstack(list(star.columns.values()))
        variances = np.array([last.scales[name] ** 2 for name in star.scales])
        variances *= last.factors.get(star, 1.0)
        covariance = star.rest + np.tensordot(variances, star.shapes, 1)
        if star.blurred:
            blur = sum(
                np.outer(direction, root @ last.mean[last.spans[name]])
                for name, (direction, root) in star.blurred.items()
            )
            covariance += blur @ blur.T  # type: ignore[union-attr]
        root = linalg.cholesky(covariance, lower=True, check_finite=False)
        whiten = linalg.lapack.dtrtri(root, lower=1)[0]
        surprise, columns = (
            whiten @ (star.values - columns @ centre[own]),
            whiten @ columns * sd[own],
        )
        information[np.ix_(own, own)] += columns.T @ columns
        pull[own] += surprise @ columns
        deviance += surprise @ surprise + 2 * np.log(np.diag(root)).sum()
        pieces.append((own, variances, whiten, surprise, columns))
    posterior = np.linalg.inv(information)
    shift = posterior @ pull
    deviance += np.linalg.slogdet(information)[1] - pull @ shift

    # For each scale: the squares that are expected less those that are seen, and how it moves β.
    excess = (1 - np.diag(posterior) - shift**2) @ governed
    moves = governed * shift[:, None]
    average, coupling, factors = np.zeros((len(place),) * 2), np.zeros_like(moves), {}
    for star, (own, variances, whiten, surprise, columns) in zip(stars, pieces, strict=True):
        left, weighted = whiten.T @ (surprise - columns @ shift[own]), whiten.T @ columns
        projector = whiten.T @ whiten - weighted @ posterior[np.ix_(own, own)] @ weighted.T
        pushed = variances[:, None] * (star.shapes @ left)
        due, seen = variances * np.tensordot(star.shapes, projector, 2), pushed @ left
        mine = [place[name] for name in star.scales]
        excess[mine] += due - seen
        working = columns @ moves[own]
        working[:, mine] += whiten @ pushed.T
        average += working.T @ working
        coupling[own] += columns.T @ working
        together = star.tails[:, None] == star.tails
        squares = last.factors.get(star, 1.0) * (together @ seen)
        factors[star] = (star.tails + squares) / (star.tails + together @ due)

    logs = np.log([last.scales[name] / expected[name] for name in place])
    curvature = 2 * (average - coupling.T @ posterior @ coupling)
    errors = np.linalg.inv(curvature + np.eye(len(place)) / SCALE_PRIOR_WIDTH**2)
    # Where a scale is too large, its logarithm bends the deviance more than the average says.
    stiffer = np.linalg.inv(errors) + 2 * np.diag(np.maximum(excess, 0))
    step = -np.linalg.solve(stiffer, excess + logs / SCALE_PRIOR_WIDTH**2)
    step = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    slopes = 2 * (moves - posterior @ coupling)  # dβ / d ln s (Kackar & Harville 1984)
    solution = Solution(
        last.spans,
        centre + sd * shift,
        (posterior + slopes @ errors @ slopes.T) * np.outer(sd, sd),
        last.scales,
        dict(zip(place, np.sqrt(np.diag(errors)).tolist(), strict=True)),
        factors,
        float(deviance),
    )
    return solution, dict(zip(place, step.tolist(), strict=True))
