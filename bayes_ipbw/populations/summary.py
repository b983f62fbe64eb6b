"""``population``: the distance of a batch's stars, who belongs, and what the members are like.

The members' radii, temperatures, masses and luminosities are those at one distance. No prior on
mass takes part: the distance and the angular radius give R, and the pulsation equation gives M.
Errors that all stars share, the distance's among them, are kept apart from each star's.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from bayes_ipbw.model.foundations import all_ingredients, together
from bayes_ipbw.outcomes import Outcome
from bayes_ipbw.physics.relations import distance_modulus
from bayes_ipbw.populations.distance import (
    CLASS_SOURCES,
    CORRELATION,
    DEPTH_PRIOR,
    FEWEST_STARS,
    LIKELY,
    Body,
    Candidate,
    by_class,
    find_bodies,
    shared_sources,
)
from bayes_ipbw.populations.pooling import calibrators_notice, pooled
from bayes_ipbw.pulsators import pulsator_of
from bayes_ipbw.results.many_stars import (
    ClassDistance,
    ClassMasses,
    Clump,
    Member,
    PopulationSummary,
)
from bayes_ipbw.results.one_star import Estimate, Interval
from bayes_ipbw.support import files
from bayes_ipbw.support.arrays import Array, number_within, robust_scatter
from bayes_ipbw.support.messages import CAUTION, InputError, Notice, Verdict, warn
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey.listed import skipped_notice
from bayes_ipbw.survey.records import STELLAR, AtDistance
from bayes_ipbw.survey.stores import usable_records

_MASS_ROOM = 1.25  # beyond a class's masses, for the errors that all the stars share
DISAGREEMENT = 3.0
"""In standard deviations."""

DEEP = 0.015
"""A depth above this fraction of the distance spreads the masses as much as nature does."""

_MASS = STELLAR.index("mass")


@single_threaded()
def population(
    folder: files.PathLike, *, distance: Any = None, distance_err: Any = None
) -> Outcome:
    """Find the common distance of a batch's stars, its members, and their masses and radii.

    Parameters
    ----------
    distance, distance_err
        The system's distance from elsewhere, in pc. The members are placed there, so that their
        masses owe nothing to the prior. The common distance is still found without it.
    """
    given = _given(distance, distance_err)
    return Outcome(summarise(*_candidates(folder), given))


def _given(distance: Any, error: Any) -> Estimate | None:
    if distance is None and error is None:
        return None
    if distance is None or error is None:
        raise InputError("Give --distance and --distance-err together, both in pc.")
    distance = number_within(distance, "pc", "distance", 1, 1e8)
    error = number_within(error, "pc", "distance_err", 0, distance / 2)
    return Estimate(distance, distance - error, distance + error, "pc")


def _candidates(folder: files.PathLike) -> tuple[list[Candidate], dict[str, str]]:
    """Return the usable stars, and why each of the others is not."""
    records, skipped = usable_records(folder)
    stars = [Candidate(record, record.log_distance) for record in records if record.log_distance]
    skipped |= {r.name: "Its distance was held fixed." for r in records if not r.log_distance}
    if len(stars) < FEWEST_STARS:
        raise InputError(
            f"A population needs {FEWEST_STARS} usable stars, and {folder} has {len(stars)}."
            + "".join(f" {name}: {why}" for name, why in list(skipped.items())[:1])
        )
    return stars, skipped


def summarise(
    stars: list[Candidate], skipped: dict[str, str], given: Estimate | None
) -> PopulationSummary:
    """Return the population of usable stars; ``given`` is its distance from elsewhere."""
    shared = shared_sources(stars)
    main, *others = bodies = find_bodies(stars, shared)
    groups = by_class(main.stars)
    alone = {kind: Body(own, shared) if len(groups) > 1 else main for kind, own in groups.items()}
    rows, masses = _member_rows(bodies, given or main.distance, shared)
    clumps = tuple(Clump(at.distance, tuple(s.record.name for s in at.stars)) for at in others)
    return PopulationSummary(
        distance=main.distance,
        stars=len(stars),
        model=stars[0].record.model,
        prior_dominated=bool(np.mean([star.record.prior_dominated for star in main.stars]) > 0.5),
        distance_modulus=Interval.of(distance_modulus(np.log10(main.whole)), "mag"),
        depth=Interval.of(np.exp(np.median(main.centre)) * main.depth, "pc"),
        field_fraction=Interval.of(main.field, ""),
        shared_errors=main.shared_errors,
        scatter=robust_scatter(main.own.means),
        likely_members=int(np.sum(main.membership >= LIKELY)),
        members=[rows[star.record.name] for star in stars],
        skipped=skipped,
        classes={k: ClassDistance(len(own.stars), own.distance) for k, own in alone.items()},
        clumps=clumps,
        given_distance=given,
        masses=masses,
        rests_on=together(star.record.rests_on for star in main.stars),
        used=all_ingredients(star.record.used for star in main.stars),
        warnings=(
            *skipped_notice(skipped),
            *_caveats(main, shared),
            *_check_depth(main),
            *_check_given(main.distance, given),
            *_paper_bias(groups),
            *_check_classes(alone),
            *map(_clump_notice, clumps),
        ),
    )


def _member_rows(
    bodies: list[Body], distance: Estimate, shared: tuple[str, ...]
) -> tuple[dict[str, Member], dict[str, ClassMasses]]:
    """Return each star's row by its name, and the masses of each class.

    The likely members of the first body are placed at ``distance``; the other bodies are clumps.
    But a light star looks far. So any other star is placed there too, if it may be a member.
    """
    rows = {row.name: row for clump, body in enumerate(bodies) for row in _rows(body, clump)}
    masses = {}
    for kind, stars in by_class([star for body in bodies for star in body.stars]).items():
        pairs = [(rows[s.record.name], s.record.at_distance) for s in stars if s.record.at_distance]
        placed = [
            pair for pair in pairs if pair[0].membership >= LIKELY or _may_belong(*pair, distance)
        ]
        if placed:
            members, masses[kind] = _at_one_distance(placed, distance, shared)
            rows |= {member.name: member for member in members}
    return rows, masses


def _may_belong(row: Member, star: AtDistance, distance: Estimate) -> bool:
    """Tell whether the pulsation alone allows this distance, at a mass that the class can have."""
    away = np.log(distance.median) - star.distance
    lightest, heaviest = pulsator_of(row.type, row.period).plausible_mass
    mass = np.exp(star.logs[_MASS] + star.slopes[_MASS] * away)
    return bool(
        abs(away) < DISAGREEMENT * star.error
        and lightest / _MASS_ROOM < mass < heaviest * _MASS_ROOM
    )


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
    spread, mean = pooled(logs[:, _MASS], own[:, _MASS], shared[_MASS])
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


def _caveats(body: Body, shared: tuple[str, ...]) -> list[Notice]:
    """Pass on what is doubtful of the likely members."""
    stars = [
        s.record for s, chance in zip(body.stars, body.membership, strict=True) if chance >= LIKELY
    ]
    notices = calibrators_notice(stars)
    if "parallax" in shared:
        finding = "The stars were given the same distance, so the result mostly repeats that."
        notices.append(warn("distance-repeated", finding))
    if doubts := [reasons for star in stars if (reasons := Verdict.of(star.warnings).reasons)]:
        commonest = Counter(code for reasons in doubts for code in reasons).most_common(3)
        causes = ", ".join(f"{code} ({count})" for code, count in commonest)
        notice = warn(
            "members-doubted", f"{len(doubts)} of the {len(stars)} members need caution: {causes}."
        )
        notices.append(
            replace(notice, severity=CAUTION) if 2 * len(doubts) > len(stars) else notice
        )
    return notices


def _check_depth(body: Body) -> list[Notice]:
    depth = np.median(body.depth)
    if np.mean(body.membership >= LIKELY) < 0.6 or depth > 2 * DEPTH_PRIOR:
        finding = "These stars do not look like one system at one distance."
        return [warn("no-common-distance", finding)]
    if np.percentile(body.depth, 2.5) > DEEP:
        finding = (
            f"The members' distances spread by {depth:.1%}, but their radii, masses and "
            "luminosities are those at one distance. A real depth inflates their scatter."
        )
        return [warn("deep-system", finding)]
    return []


def _check_given(own: Interval, given: Estimate | None) -> list[Notice]:
    if given is None:
        return []
    error = np.hypot(own.sd, given.high - given.median)
    finding = (
        f"The stars give {own.median:.0f} ± {own.sd:.0f} pc, far from --distance, so their "
        "masses will be unusual."
    )
    far = abs(given.median - own.median) > DISAGREEMENT * error
    severe = abs(np.log(given.median / own.median)) > np.log(1.5)
    return [warn("distance-disagrees", finding, severe=severe)] if far else []


def _paper_bias(classes: dict[str, list[Candidate]]) -> list[Notice]:
    """Pass on what each class's stars say of the paper's model: their calibration measured it."""
    notices = []
    for kind, (star, *_) in classes.items():
        if star.record.model == "paper":
            stated = [n.message for n in star.record.warnings if n.code == "paper-bias"]
            bias = stated[0] if stated else "Their calibration has not measured it."
            finding = f"All {kind} stars share the bias of the paper's model. {bias}"
            notices.append(warn("paper-bias", finding))
    return notices


def _check_classes(classes: dict[str, Body]) -> list[Notice]:
    """Warn of two classes that lie further apart than the errors that they do not share allow."""
    variance = {
        kind: own.centre.var()
        + (1 - CORRELATION) * sum(own.shared_errors[source] ** 2 for source in CLASS_SOURCES)
        for kind, own in classes.items()
    }
    pairs = [
        f"{a} and {b} by {gap:.0%}"
        for a, b in combinations(classes, 2)
        if (gap := abs(np.log(classes[a].distance.median / classes[b].distance.median)))
        > DISAGREEMENT * np.sqrt(variance[a] + variance[b])
    ]
    finding = f"The classes' distances differ by more than their errors: {', '.join(pairs)}."
    return [warn("classes-disagree", finding)] if pairs else []


def _clump_notice(clump: Clump) -> Notice:
    names = ", ".join(clump.stars[:8]) + ", …" * (len(clump.stars) > 8)
    finding = (
        f"{len(clump.stars)} stars seem to lie together at {clump.distance.median:.0f} pc, and are "
        f"left out of the distance: {names}. They may be another system, "
        "share a fault such as a blend or a wrong class, or be members of another mass, since a "
        "light star looks far."
    )
    return warn("second-clump", finding)
