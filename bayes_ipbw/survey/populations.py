"""``population``: the distance of a batch's stars, who belongs, and what the members are like."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from bayes_ipbw.outcomes import Outcome
from bayes_ipbw.pulsators import CLASSES
from bayes_ipbw.results.many_stars import (
    ClassDistance,
    ClassMasses,
    Clump,
    Member,
    PopulationSummary,
)
from bayes_ipbw.results.one_star import Estimate, Interval
from bayes_ipbw.support import files
from bayes_ipbw.support.arrays import number_within, robust_scatter
from bayes_ipbw.support.messages import DO_NOT_QUOTE, InputError, Notice, Verdict
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey.clumps import second_clump
from bayes_ipbw.survey.common_distance import (
    CLASS_SOURCES,
    CORRELATION,
    DEPTH_PRIOR,
    SHARED_SOURCES,
    Candidate,
    Solution,
)
from bayes_ipbw.survey.listed import skipped_notice
from bayes_ipbw.survey.members import at_one_distance
from bayes_ipbw.survey.stored import star_records

FEWEST_STARS = 3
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
    return Outcome(_summary(*_candidates(folder), given))


def _given(distance: Any, error: Any) -> Estimate | None:
    if distance is None and error is None:
        return None
    if distance is None or error is None:
        raise InputError("Give --distance and --distance-err together, both in pc.")
    distance = number_within(distance, "pc", "distance", 1, 1e8)
    error = number_within(error, "pc", "distance_err", 0, distance / 2)
    return Estimate(distance, distance - error, distance + error, "pc")


def _candidates(folder: files.PathLike) -> tuple[list[Candidate], dict[str, str]]:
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


def _by_class(stars: list[Candidate]) -> dict[str, list[Candidate]]:
    return {kind: own for kind in CLASSES if (own := [s for s in stars if s.record.type == kind])}


def _shared_sources(stars: list[Candidate]) -> tuple[str, ...]:
    """Return the errors that the stars share: [Fe/H] too, if each class was given one value."""
    fehs = [{s.record.feh for s in own} for own in _by_class(stars).values()]
    one = all(s.record.feh_given for s in stars) and all(len(values) == 1 for values in fehs)
    return SHARED_SOURCES + ("metallicity",) * one


def _bodies(
    stars: list[Candidate], shared: tuple[str, ...]
) -> list[tuple[list[Candidate], Solution]]:
    """Return the main body with the field stars, and then each clump."""
    found = Solution(stars, shared)
    apart = second_clump(found.model.means, found.model.errors, float(np.ptp(found.model.reach)))
    if not apart.any() or np.sum(~apart) < FEWEST_STARS:
        return [(stars, found)]
    rest, clump = ([stars[n] for n in np.flatnonzero(mine)] for mine in (~apart, apart))
    return [*_bodies(rest, shared), (clump, Solution(clump, shared))]


def _rows(stars: list[Candidate], found: Solution, clump: int) -> list[Member]:
    ends = np.exp(found.own.means[:, None] + np.outer(found.own.errors, [0, -1, 1]))
    rows = np.column_stack([ends, found.chance * (not clump)]).tolist()
    return [
        replace(
            Member(s.record.name, *row),
            type=s.record.type,
            period=s.record.period,
            clump=clump or None,
        )
        for s, row in zip(stars, rows, strict=True)
    ]


def _masses(
    stars: list[Candidate], rows: dict[str, Member], distance: Estimate, shared: tuple[str, ...]
) -> tuple[dict[str, Member], dict[str, ClassMasses]]:
    """Return the likely members' rows with their quantities, and the masses of each class."""
    placed: dict[str, Member] = {}
    masses = {}
    for kind, own in _by_class(stars).items():
        pairs = [(rows[s.record.name], s.record.at_distance) for s in own if s.record.at_distance]
        if likely := [(row, star) for row, star in pairs if row.membership >= 0.5]:
            members, masses[kind] = at_one_distance(likely, distance, shared)
            placed |= {member.name: member for member in members}
    return placed, masses


def _summary(
    everyone: list[Candidate], skipped: dict[str, str], given: Estimate | None
) -> PopulationSummary:
    shared = _shared_sources(everyone)
    (stars, found), *others = bodies = _bodies(everyone, shared)
    groups = _by_class(stars)
    alone = {k: Solution(own, shared) if len(groups) > 1 else found for k, own in groups.items()}
    rows = {row.name: row for n, body in enumerate(bodies) for row in _rows(*body, clump=n)}
    placed, masses = _masses(stars, rows, given or found.distance, shared)
    rows |= placed
    clumps = tuple(Clump(at.distance, tuple(s.record.name for s in own)) for own, at in others)
    model = stars[0].record.model
    doubts = [*_doubts(found, model, given), *_disagreement(alone), *map(_clump_notice, clumps)]
    return PopulationSummary(
        distance=found.distance,
        stars=len(everyone),
        model=model,
        prior_dominated=bool(np.mean([star.record.prior_dominated for star in stars]) > 0.5),
        distance_modulus=Interval.of(5 * np.log10(found.whole / 10), "mag"),
        depth=Interval.of(np.exp(np.median(found.centre)) * found.depth, "pc"),
        field_fraction=Interval.of(found.field, ""),
        shared_errors=found.parts,
        scatter=robust_scatter(found.own.means),
        likely_members=int(np.sum(found.chance >= 0.5)),
        members=[rows[star.record.name] for star in everyone],
        skipped=skipped,
        classes={k: ClassDistance(len(groups[k]), own.distance) for k, own in alone.items()},
        clumps=clumps,
        given_distance=given,
        masses=masses,
        warnings=(*skipped_notice(skipped), *doubts),
    )


def _clump_notice(clump: Clump) -> Notice:
    names = ", ".join(clump.stars[:8]) + ", …" * (len(clump.stars) > 8)
    message = (
        f"{len(clump.stars)} stars lie together at {clump.distance.median:.0f} pc, and are left "
        f"out of the distance: {names}. They may be another system, or share a fault such as a "
        "blend or a wrong class. Fit them as a list of their own."
    )
    return Notice("second-clump", message)


def _disagreement(classes: dict[str, Solution]) -> list[Notice]:
    """Warn of two classes that lie further apart than the errors that they do not share allow."""
    variance = {
        kind: own.centre.var() + (1 - CORRELATION) * sum(own.parts[s] ** 2 for s in CLASS_SOURCES)
        for kind, own in classes.items()
    }
    pairs = [
        f"{a} and {b} by {gap:.0%}"
        for a, b in combinations(classes, 2)
        if (gap := abs(np.log(classes[a].distance.median / classes[b].distance.median)))
        > DISAGREEMENT * np.sqrt(variance[a] + variance[b])
    ]
    message = (
        f"The classes' distances differ by more than their errors: {', '.join(pairs)}. Check the "
        "stars' types, [Fe/H] and reddening."
    )
    return [Notice("classes-disagree", message)] if pairs else []


def _doubts(found: Solution, model: str, given: Estimate | None) -> list[Notice]:
    notices, depth, own = [], np.median(found.depth), found.distance
    if np.mean(found.chance >= 0.5) < 0.6 or depth > 2 * DEPTH_PRIOR:
        message = "These stars do not look like one system at one distance. Look at the plots."
        notices.append(Notice("no-common-distance", message))
    elif np.percentile(found.depth, 2.5) > DEEP:
        message = (
            f"The members' distances spread by {depth:.1%}, but their radii, masses and "
            "luminosities are those at one distance. A real depth inflates their scatter."
        )
        notices.append(Notice("deep-system", message))
    if given and abs(given.median - own.median) > DISAGREEMENT * np.hypot(
        own.sd, given.high - given.median
    ):
        message = (
            f"The stars give {own.median:.0f} ± {own.sd:.0f} pc, far from --distance, so their "
            "masses will be unusual. Check that it is in pc, and check the reddening."
        )
        notices.append(Notice("distance-disagrees", message))
    if model == "paper":
        message = (
            "The paper's model puts stars too far (docs/validation.md). That bias is common to "
            "them all, and is not in these errors."
        )
        notices.append(Notice("paper-bias", message))
    return notices
