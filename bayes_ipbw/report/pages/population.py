"""The page of a cluster or galaxy."""

from functools import partial

from bayes_ipbw.plot.populations import MEMBERS_SIZE, RELATIONS_SIZE, member_relations, members
from bayes_ipbw.report import numbers
from bayes_ipbw.report.blocks import Block, Page, Picture, Section, Table
from bayes_ipbw.report.pages.batch import skipped_section
from bayes_ipbw.results.many_stars import Member, PopulationSummary
from bayes_ipbw.results.one_star import Estimate
from bayes_ipbw.results.wording import DAGGER


def _figure(summary: PopulationSummary) -> Picture:
    caption = (
        "Each star with its own error, which leaves out the shared ones. The line is the common "
        "distance, and the grey band its 68% interval with the shared errors."
    )
    return Picture("members", caption, MEMBERS_SIZE, partial(members, summary))


def _classes(summary: PopulationSummary) -> Table:
    rows = [
        [
            kind,
            str(own.stars),
            numbers.with_errors(own.distance),
            f"{own.distance.statistical_error:.0f}",
            numbers.percent(own.distance.median / summary.distance.median - 1, signed=True),
        ]
        for kind, own in summary.classes.items()
    ]
    return Table(["class", "stars", "distance (pc)", "statistical error", "from the common"], rows)


def _with_own_error(star: Member, name: str) -> str:
    value, error = getattr(star, name), getattr(star, f"{name}_err")
    return numbers.with_errors(Estimate(value, value - error, value + error))


def _member_sections(summary: PopulationSummary) -> list[Section]:
    """Return the masses of each class, and then each member's quantities."""
    if not summary.masses:
        return []
    given, names = summary.given_distance, list(next(iter(summary.masses.values())).shared_errors)
    mark = "" if given else DAGGER
    classes = [
        [kind, str(own.stars), *map(numbers.with_errors, (own.mean, own.spread))]
        + [numbers.percent(error) for error in own.shared_errors.values()]
        for kind, own in summary.masses.items()
    ]
    header = ["class", "stars", f"mean {numbers.label('mass', mark)}", "true spread"]
    header += ["shared error: R", "T_eff", "M", "L"]
    where = (
        f"The members are placed at {numbers.with_errors(given)} pc, as given, with no mass prior."
        if given
        else f"{DAGGER} The members are placed at their own distance, so the mean mass only "
        "returns the prior's. Their differences are measured. For absolute masses, give --distance."
    )
    if left_out := summary.stars - summary.likely_members:
        where += (
            f" The spread leaves out {left_out} of the stars, which seem to lie at another "
            "distance. So would a member of unusual mass, and the true spread may be larger."
        )
    caption = (
        "The members at one distance, each with its own errors. The shaded bands are the "
        "instability strip and the mean mass with its shared error."
    )
    picture = Picture(
        "member_relations", caption, RELATIONS_SIZE, partial(member_relations, summary)
    )
    stars = [
        [star.name, star.type or "", f"{star.period:.5f}"]
        + [_with_own_error(star, name) for name in names]
        + [numbers.percent(star.mass_offset, signed=True)]
        for star in summary.members
        if star.mass
    ]
    columns = [numbers.label(name, mark * (name != "teff")) for name in names]
    table = Table(
        ["star", "class", "period (d)", *columns, "mass from the mean"], stars, sortable=True
    )
    return [
        Section("Masses", [Table(header, classes), where, picture], brief=True),
        Section("Members", ["The errors are each star's own. Add the shared ones above.", table]),
    ]


def population_page(summary: PopulationSummary) -> Page:
    distance = summary.distance
    mark = f" {DAGGER}" * summary.prior_dominated
    rows = [
        [title, numbers.with_errors(found)]
        for found, title in (
            (summary.distance, f"distance (pc){mark}"),
            (summary.distance_modulus, f"distance modulus (mag){mark}"),
            (summary.depth, "depth, one sigma (pc)"),
            (summary.field_fraction, "share of field stars"),
        )
    ]
    parts = {"statistical": distance.statistical_error / distance.median}
    parts["shared by all stars"] = distance.shared_error / distance.median
    parts |= {f"… {name.replace('_', ' ')}": e for name, e in summary.shared_errors.items()}
    errors = [
        [name, f"{e * distance.median:.0f}", numbers.percent(e, 2)] for name, e in parts.items()
    ]
    result: list[Block] = [
        Table(["quantity", "median and 68%"], rows),
        Table(["error of the distance", "pc", "fraction"], errors),
        f"{DAGGER} The stars' distances are set mostly by the prior on mass. "
        * bool(mark)
        + "Shared errors do not average down. The depth also takes up any scatter that the stars' "
        "errors miss, such as a spread in [Fe/H] or reddening.",
    ]
    if len(summary.classes) > 1:
        result.insert(1, _classes(summary))
    stars = [
        [
            star.name,
            star.type or numbers.MISSING,
            f"{star.distance:.0f}",
            f"{(star.distance_high - star.distance_low) / 2:.0f}",
            f"{star.membership:.3f}",
            f"clump {star.clump}" if star.clump else "field star" * (star.membership < 0.5),
        ]
        for star in summary.members
    ]
    header = ["star", "class", "distance (pc)", "own error (pc)", "membership", "flag"]
    sections = [
        Section("Result", [*result, _figure(summary)], brief=True),
        *_member_sections(summary),
        Section("Stars", [Table(header, stars, sortable=True)]),
        *skipped_section(summary.skipped),
    ]
    subtitle = (
        f"{summary.likely_members} likely members; robust scatter "
        f"{summary.scatter:.1%} in distance; {summary.model} model"
    )
    return Page(f"Population of {summary.stars} stars", subtitle, summary, sections)
