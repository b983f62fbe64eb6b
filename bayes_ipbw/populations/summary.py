"""``population``: the distance of a batch's stars, who belongs, and what the members are like."""

from itertools import combinations
from typing import Any

import numpy as np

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
from bayes_ipbw.populations.members import member_rows
from bayes_ipbw.results.many_stars import ClassDistance, Clump, PopulationSummary
from bayes_ipbw.results.one_star import Estimate, Interval
from bayes_ipbw.support import files
from bayes_ipbw.support.arrays import number_within, robust_scatter
from bayes_ipbw.support.messages import DO_NOT_QUOTE, InputError, Notice, Verdict, warn
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey.listed import skipped_notice
from bayes_ipbw.survey.stores import star_records

DISAGREEMENT = 3.0
"""In standard deviations."""

DEEP = 0.015
"""A depth above this fraction of the distance spreads the masses as much as nature does."""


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
    stars, skipped = [], {}
    for row, record in star_records(folder):
        if row.status != "ok":
            skipped[row.name] = f"{row.status}: {row.message}"
        elif isinstance(record, str):
            skipped[row.name] = record
        elif (verdict := Verdict.of(record.warnings)).level == DO_NOT_QUOTE:
            skipped[row.name] = f"Its verdict is {verdict}."
        elif record.log_distance is None:
            skipped[row.name] = "Its distance was held fixed."
        else:
            stars.append(Candidate(record, record.log_distance))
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
    rows, masses = member_rows(bodies, given or main.distance, shared)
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
        warnings=(
            *skipped_notice(skipped),
            *_check_depth(main),
            *_check_given(main.distance, given),
            *_paper_bias(groups),
            *_check_classes(alone),
            *map(_clump_notice, clumps),
        ),
    )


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
    return [warn("distance-disagrees", finding)] if far else []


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
        f"left out of the distance and of the spread of mass: {names}. They may be another system, "
        "share a fault such as a blend or a wrong class, or be members of another mass, since a "
        "light star looks far."
    )
    return warn("second-clump", finding)
