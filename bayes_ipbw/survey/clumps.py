"""Groups of stars at another distance than the rest, such as a stream behind a cluster."""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, stats

from bayes_ipbw.support.arrays import Array

FEWEST = 3
SEPARATION = 3.5
"""A clump lies at least this many of its stars' widths from the main body: it is no tail."""

EVIDENCE = 6.0
"""The gain in the Bayesian information criterion: "strong" for Kass & Raftery (1995)."""


def _densities(values: Array, x: Array, errors: Array, reach: float) -> Array:
    """Return each star's likelihood in the main body, in the clump and in the field."""
    centre, depth, field, other, share = values
    bodies = stats.norm.pdf(x, [[centre], [other]], np.hypot(errors, depth))
    weights = (1 - field) * np.array([[1 - share], [share]])
    return np.vstack([weights * bodies, np.full(len(x), field / reach)])


def second_clump(x: Array, errors: Array, reach: float) -> NDArray[np.bool_]:
    """Return which stars form a second, smaller clump, if two fit far better than one.

    ``x`` and ``errors`` are in ln d, and field stars are uniform over a span of ``reach``.
    """

    def cost(values: Array) -> float:
        return -2 * float(np.log(_densities(values, x, errors, reach).sum(axis=0)).sum())

    def best(centre: float, other: float, share: float) -> optimize.OptimizeResult:
        span = x.min(), x.max()
        limits = [span, (0.0, 0.2), (1e-3, 0.5), span, (0.0, 0.5 if share else 0.0)]
        start = [centre, 0.03, 0.05, other, share]
        return optimize.minimize(cost, start, method="L-BFGS-B", bounds=limits)

    one = best(float(np.median(x)), 0.0, 0.0)
    starts = np.percentile(x, [(50, 3), (50, 97), (70, 15), (30, 85)])
    two = min((best(main, other, 0.2) for main, other in starts), key=lambda fit: fit.fun)
    centre, depth, _, other, _ = two.x
    mine = _densities(two.x, x, errors, reach).argmax(axis=0) == 1
    return mine & bool(
        mine.sum() >= FEWEST
        and one.fun - two.fun > 2 * np.log(len(x)) + EVIDENCE
        and abs(other - centre) > SEPARATION * np.hypot(np.median(errors), depth)
    )
