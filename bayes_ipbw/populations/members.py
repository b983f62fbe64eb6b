"""Each star's row, with the members' radii, temperatures, masses and luminosities at one distance.

No prior on mass takes part: the distance and the angular radius give R, and the pulsation equation
gives M. Errors that all stars share, the distance's among them, are kept apart from each star's.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.special import softmax

from bayes_ipbw.populations.distance import LIKELY, Body, by_class
from bayes_ipbw.results.many_stars import ClassMasses, Member
from bayes_ipbw.results.one_star import Estimate, Interval
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.survey.records import STELLAR, AtDistance

_MASS = STELLAR.index("mass")
_SPREADS = (np.arange(400) + 0.5) / 400 * 0.4  # The prior is flat over this range, in ln M.
_DRAWS = 4000


def member_rows(
    bodies: list[Body], distance: Estimate, shared: tuple[str, ...]
) -> tuple[dict[str, Member], dict[str, ClassMasses]]:
    """Return each star's row by its name, and the masses of each class.

    The likely members of the first body are placed at ``distance``. The other bodies are clumps.
    """
    rows = {row.name: row for clump, body in enumerate(bodies) for row in _rows(body, clump)}
    masses = {}
    for kind, stars in by_class(bodies[0].stars).items():
        pairs = [(rows[s.record.name], s.record.at_distance) for s in stars if s.record.at_distance]
        if likely := [(row, star) for row, star in pairs if row.membership >= LIKELY]:
            members, masses[kind] = _at_one_distance(likely, distance, shared)
            rows |= {member.name: member for member in members}
    return rows, masses


def _rows(body: Body, clump: int) -> Iterator[Member]:
    for index, star in enumerate(body.stars):
        mean, error = body.own.means[index], body.own.errors[index]
        yield Member(
            name=star.record.name,
            distance=float(np.exp(mean)),
            distance_low=float(np.exp(mean - error)),
            distance_high=float(np.exp(mean + error)),
            membership=0.0 if clump else float(body.membership[index]),
            type=star.record.type,
            period=star.record.period,
            clump=clump or None,
        )


def _errors(star: AtDistance, sources: tuple[str, ...], shared: bool) -> Array:
    parts = [part for source, part in star.budget.items() if (source in sources) == shared]
    return np.linalg.norm(np.reshape(parts, (-1, len(STELLAR))), axis=0)


def _mean_and_spread(logs: Array, errors: Array, shared: float) -> tuple[Array, Array]:
    """Return draws of the centre and width of a normal from which noisy values were drawn."""
    precision = 1 / (errors**2 + _SPREADS[:, None] ** 2)
    total = precision.sum(axis=1)
    centre = precision @ logs / total
    squares = np.sum(precision * (logs - centre[:, None]) ** 2, axis=1)
    weight = softmax(0.5 * (np.log(precision).sum(axis=1) - np.log(total) - squares))
    even = stats.qmc.Halton(2, scramble=False).random(_DRAWS + 1)[1:]
    cell = np.searchsorted(np.cumsum(weight), even[:, 0])
    mean = centre[cell] + np.sqrt(1 / total[cell] + shared**2) * stats.norm.ppf(even[:, 1])
    return mean, _SPREADS[cell]


def _at_one_distance(
    stars: list[tuple[Member, AtDistance]], distance: Estimate, sources: tuple[str, ...]
) -> tuple[list[Member], ClassMasses]:
    """Return the members of one class with their quantities, and what they have in common.

    ``sources`` names the errors that they share.
    """
    x, x_err = np.log(distance.median), (distance.high - distance.low) / 2 / distance.median
    found = [star for _, star in stars]
    slopes = np.array([star.slopes for star in found])
    logs = np.array([star.logs for star in found]) + slopes * [[x - s.distance] for s in found]
    own = np.array([_errors(star, sources, shared=False) for star in found])
    common = np.mean([_errors(star, sources, shared=True) for star in found], axis=0)
    shared = np.hypot(common, slopes.mean(axis=0) * x_err)
    mean, spread = _mean_and_spread(logs[:, _MASS], own[:, _MASS], shared[_MASS])
    members = []
    for (member, _), values, errors in zip(stars, np.exp(logs), own, strict=True):
        names = [*STELLAR, *(f"{name}_err" for name in STELLAR)]
        columns = dict(zip(names, [*values.tolist(), *(values * errors).tolist()], strict=True))
        offset = float(values[_MASS] / np.exp(np.median(mean)) - 1)
        members.append(replace(member, mass_offset=offset, **columns))
    return members, ClassMasses(
        len(stars),
        Interval.of(np.exp(mean), "solMass"),
        Interval.of(np.exp(np.median(mean)) * spread, "solMass"),
        dict(zip(STELLAR, shared.tolist(), strict=True)),
    )
