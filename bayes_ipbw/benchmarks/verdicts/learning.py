"""The limits of a class, from its clean stars."""

from dataclasses import replace

import numpy as np

from bayes_ipbw.benchmarks.verdicts.faults import RED, with_neighbour
from bayes_ipbw.benchmarks.verdicts.trials import Trial, try_star
from bayes_ipbw.calibration.calibrators import Calibrator
from bayes_ipbw.model.amplitudes import AmplitudeRelation, shape_of
from bayes_ipbw.pipeline.doubts.limits import BLEND_SIGNS, Limits
from bayes_ipbw.pipeline.doubts.signs import Signs
from bayes_ipbw.support.arrays import Array, robust_scatter

CAUTIONED = {
    "blend": 0.06,
    "temperature": 0.02,
    **dict.fromkeys(("minimum", "amplitude", "amplitude_ratio", "mass"), 0.01),
}
"""The share of clean stars that each statistic may caution. The subtler faults get the most."""

CONDEMNED, SEVERE_FACTOR = 0.002, 1.5
"""A severe bound passes all but this share, and is at least this many times the caution's."""

_BLENDED_STARS = 40
_NEIGHBOURS = {"grey": (0.3, 0.0), "red": (0.15, RED)}

BlendPairs = dict[str, list[tuple[Signs, Signs]]]


def blend_pairs(clean: dict[Calibrator, Trial]) -> BlendPairs:
    """Return the signs of some stars as they are and with each kind of neighbour."""
    pairs: BlendPairs = {kind: [] for kind in _NEIGHBOURS}
    whole = [known for known in clean if not known.star.sparse]
    for known in whole[:: max(len(whole) // _BLENDED_STARS, 1)]:
        assert known.star.points is not None
        for kind, neighbour in _NEIGHBOURS.items():
            spoiled = with_neighbour(known.star, known.star.points.photometry, *neighbour)
            pairs[kind].append(
                (clean[known].signs, try_star(known, spoiled.star(known.star)).signs)
            )
    return pairs


def _amplitude_relation(features: Array) -> AmplitudeRelation:
    """Fit it with Student-t weights, since some of the stars are blended or modulated."""
    best = features[:, 0]
    phases = np.angle(np.sum(best[:, 2::2] + 1j * best[:, 3::2], axis=0)).tolist()
    shapes = shape_of(best, phases)
    widths = [robust_scatter(column) for column in shapes.T]
    relation = AmplitudeRelation(phases, np.median(shapes, axis=0).tolist(), widths, [])
    terms, weight = relation.terms(best), np.ones(len(best))
    for _ in range(10):
        slopes = np.linalg.lstsq(terms * weight[:, None], np.log(best[:, 1]) * weight)[0]
        relation = replace(relation, slopes=slopes.tolist())
        excess, error = np.transpose([relation.excess(own) for own in features])
        weight = 1 / np.hypot(error, excess / 2)
    return replace(relation, spread=float(np.std(excess / error)))


def learn_limits(clean: list[Signs], pairs: BlendPairs) -> Limits:
    minimum = float(np.median([signs.minimum[0] for signs in clean if signs.minimum]))
    relation = _amplitude_relation(np.array([signs.features for signs in clean]))
    limits = Limits(len(clean), relation, minimum, [], [], {}, {})

    def vector(signs: Signs) -> Array:
        signed = limits.signed(signs)
        return np.array([signed.get(name, np.nan) for name in BLEND_SIGNS])

    vectors = np.array([vector(signs) for signs in clean])
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    blends = {
        kind: np.nanmean([vector(after) - vector(before) for before, after in own], axis=0).tolist()
        for kind, own in pairs.items()
    }
    covariance = np.cov(vectors.T).tolist()
    limits = replace(limits, centre=vectors.mean(0).tolist(), covariance=covariance, blends=blends)
    found, bounds = [limits.statistics(signs) for signs in clean], {}
    for name, share in CAUTIONED.items():
        values = [own[name] for own in found if name in own]
        caution, severe = np.quantile(values, [1 - share, 1 - CONDEMNED]).tolist()
        bounds[name] = [caution, max(severe, SEVERE_FACTOR * caution)]
    # The relation is loose for metal-rich and long-period stars, which few systems have.
    del bounds["amplitude"][1]
    return replace(limits, bounds=bounds)
