"""``blazhko``: real modulated stars, simulated ones on real times, and steady ones.

The first list's modulated stars are sampled. All others take the Gaussian at the optimum.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_ipbw.io.starlist import StarEntry, read_star_list
from bayes_ipbw.lightcurves.modulation_search import nights
from bayes_ipbw.lightcurves.prepare import Source, StarInputs, build_star
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.model.terms.modulated import CHANGING, Nodes
from bayes_ipbw.physics import harmonics
from bayes_ipbw.pipeline.blazhko import (
    SIGNIFICANT_SIGMA,
    ModulatedStar,
    follow_modulation,
    judge_change,
    run_blazhko,
)
from bayes_ipbw.pipeline.fit import Fit, infer
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.results.one_star import BlazhkoSummary, Change
from bayes_ipbw.simulation.model_star import Design, ModelStar
from bayes_ipbw.simulation.observe import modulated_magnitudes
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey.listed import Choices

DEPTHS, LARGEST_CHANGE = (0.1, 0.3), 0.03


def blazhko_tables(
    stars: str, also: str | None, calibration: str | None, count: int
) -> Iterator[Table]:
    """``stars`` has the column ``modulated``; ``also`` lists more, with ``blazhko_period``."""
    choices = Choices.of({"calibration": calibration, "seed": 1})
    settings, entries = choices.settings, read_star_list(stars)
    marked = [entry for entry in entries if entry.extra.get("modulated") == "1"]
    if not marked:
        raise InputError(f"No star of {stars} has a 1 in the column `modulated`.")
    read, found = {}, {}
    listed = {entry.name: entry for entry in marked}
    for name, entry in listed.items():
        read[name] = choices.star(entry)
        found[name] = run_blazhko(read[name], settings, None, None, False)[0]
    yield from _real(found, listed)
    if also:
        yield _further(read_star_list(also), choices)

    types = {entry.extra.get("type") for entry in marked}
    alike = [e for e in entries if e.name not in listed and e.extra.get("type") in types]
    steady = [choices.star(entry) for entry in alike]
    modulated = [(read[entry.name], found[entry.name]) for entry in marked]
    yield _steady(steady, [one.modulation.period for _, one in modulated], settings)
    yield _simulated(modulated, steady, settings, count)


def follow_and_fit(
    star: Star, settings: Settings, period: float | None = None
) -> tuple[ModulatedStar, Fit]:
    """Return a star's modulation, and the Gaussian fit through it."""
    followed = follow_modulation(star, period)
    nodes = Nodes(followed.mean, followed.curves, settings)
    model = build_star_model(followed.mean, settings)
    return followed, infer(model, settings, "gaussian", nodes=nodes)


def changes(followed: ModulatedStar, fit: Fit) -> dict[str, Change]:
    """Judge the change of each quantity through the modulation."""
    return {
        q: judge_change(fit.values[f"{q}_nodes"], followed.phases(), followed) for q in CHANGING
    }


def _cell(change: Change) -> str:
    size = f"{100 * change.fraction.median:.1f} ± {100 * change.fraction.sd:.1f}"
    marks = "*" * change.significant + " gap" * change.in_gap
    return f"{size} at {change.highest_phase:.1f}, {change.sigma:.1f}σ{marks}"


def _real(found: dict[str, BlazhkoSummary], known: dict[str, StarEntry]) -> Iterator[Table]:
    rows, swings = [], []
    for name, one in found.items():
        distance, truth = one.posterior["distance"], known[name].distance
        error = (distance.high - distance.low) / 2 / distance.median
        offset, own = np.log(distance.median / (truth or np.nan)), known[name].distance_err or 0
        sigma = offset / np.hypot(error, own / (truth or np.nan))
        rows.append(
            [
                name,
                f"{one.modulation.period:.1f}",
                "yes" if one.diagnostics.converged else "no",
                f"{distance.median:.0f} ± {error:.1%}",
                f"{np.expm1(offset):+.1%}, {sigma:+.1f}σ" if truth else "",
                " ".join(notice.code for notice in one.warnings),
            ]
        )
        swings.append([name, f"{one.modulation.depth:.0%}", *map(_cell, one.changes.values())])
    header = ["star", "period (d)", "converged", "distance (pc)", "from the listed", "warnings"]
    yield Table(header, rows, "Modulated stars")
    title = "Highest minus lowest (%), and the phase of the highest; * is significant"
    yield Table(["star", "amplitude ±", *CHANGING], swings, title)


def _further(entries: list[StarEntry], choices: Choices) -> Table:
    rows = []
    for entry in entries:
        given = float(entry.extra.get("blazhko_period") or 0) or None
        followed, fit = follow_and_fit(choices.star(entry), choices.settings, given)
        distance, period = fit.values["distance"], followed.modulation.period
        rows.append(
            [
                *(entry.name, f"{period:.1f}"),
                f"{np.median(distance):.0f} ± {distance.std() / distance.mean():.1%}",
                *map(_cell, changes(followed, fit).values()),
                " ".join(notice.code for notice in followed.notices),
            ]
        )
    header = ["star", "period (d)", "distance (pc)", *CHANGING, "warnings"]
    return Table(header, rows, "Further stars, at the optimum")


def _quoted_noise(star: Star, scatter: dict[str, float], rng: np.random.Generator) -> Array:
    """Draw the quoted errors, and each band's further scatter, half of it common to a night."""
    assert star.points is not None
    data = star.points.photometry
    night = nights(data.time).astype(int)
    nightly = rng.standard_normal((night.max() + 1, len(data.bands)))[night, data.band]
    further = np.array([scatter.get(band, 0.0) for band in data.bands])[data.band] / np.sqrt(2)
    own = np.hypot(np.nan_to_num(data.err), further) * rng.standard_normal(len(data))
    return own + further * nightly


def _residuals(star: Star) -> Array:
    assert star.points is not None
    data, phase = star.points.photometry, star.points.phase
    curves = np.array([star.curves[band](phase) for band in data.bands])
    return data.mag - curves[data.band, np.arange(len(data))]


def _trial(
    like: Star, noise: Array, period: float, settings: Settings, rng: np.random.Generator
) -> Array:
    """Observe a simulated star at another's times, and search for its modulation.

    Return for each quantity, at five phases, the truth's rank among the draws, and the error.
    """
    assert like.points is not None
    data, amplitude = like.points.photometry, like.curves[like.reference_band].amplitude
    design = Design(like.pulsator, like.period, 5000, None, like.feh, like.ebv or 0, amplitude)
    model = ModelStar(design, data.bands, settings, rng)
    radius, luminosity = rng.uniform(-LARGEST_CHANGE, LARGEST_CHANGE, 2)
    swings = {"period": period, "depth": rng.uniform(*DEPTHS)}
    swings |= {"radius_change": radius, "luminosity_change": luminosity}
    start, means = data.time.min() - rng.uniform(0, period), model.solve()[1]
    mags = modulated_magnitudes(model, means, swings, data.time - start)
    rows = np.array([model.bands.index(band) for band in data.bands])[data.band]
    points = replace(data, mag=mags[rows, np.arange(len(data))] + noise)
    known = StarInputs(like.period, like.feh, like.feh_err, like.ebv, like.ebv_err, like.type)
    followed, fit = follow_and_fit(build_star(Source("simulated", points), known), settings)

    # One cycle in the middle of the data, where an error in the period matters least.
    time = np.median(data.time) + period * np.arange(-2, 3) / 5
    cosine = np.cos(2 * np.pi * (time - start) / period)
    true = {"radius": radius / 2 * cosine, "luminosity": luminosity / 2 * cosine}
    teff = []
    for wave in np.cos(2 * np.pi * np.arange(3) / 3):
        at = replace(
            design,
            amplitude=amplitude * (1 + swings["depth"] * wave),
            radius=means["radius"] * (1 + radius / 2 * wave),
            luminosity=means["luminosity"] * (1 + luminosity / 2 * wave),
            mass=means["mass"],
        )
        teff.append(model.solve(at)[1]["teff"])
    true["teff"] = harmonics.project(np.array(teff) / np.mean(teff), 1)[1] * cosine
    nodes = {q: fit.values[f"{q}_nodes"] / fit.values[q][:, None] - 1 for q in CHANGING}
    drawn = {q: harmonics.resample(nodes[q], followed.modulation.phase(time)) for q in CHANGING}
    return np.array([[(drawn[q] < true[q]).mean(axis=0), drawn[q].std(axis=0)] for q in CHANGING])


def _covered(title: str, trials: list[Array], tried: int) -> Iterator[list[str]]:
    for name, own in zip(CHANGING, np.swapaxes(trials, 0, 1), strict=True):
        inside = [np.mean(np.abs(own[:, 0] - 0.5) < level / 2) for level in (0.6827, 0.9545)]
        cells = [f"{np.median(own[:, 1]):.2%}", *(f"{share:.0%}" for share in inside)]
        yield [title, f"{len(trials)} of {tried}", name, *cells]


def _simulated(
    modulated: list[tuple[Star, BlazhkoSummary]], steady: list[Star], settings: Settings, count: int
) -> Table:
    rows: list[list[str]] = []
    rng = np.random.default_rng(1)
    for title, real in (("modulated stars' errors", False), ("steady stars' residuals", True)):
        trials = []
        for index in range(count):
            like, found = modulated[index % len(modulated)]
            if real:
                noise = _residuals(like := steady[index % len(steady)])
            else:
                scatter = {band: own.excess_scatter for band, own in found.star.curves.items()}
                noise = _quoted_noise(like, scatter, rng)
            try:
                trials.append(_trial(like, noise, found.modulation.period, settings, rng))
            except InputError:
                continue
        rows += _covered(title, trials, count)
    header = ["times and noise", "fitted", "change of", "median error", "in 68%", "in 95%"]
    return Table(header, rows, "Simulated changes, at five modulation phases each")


def _steady(stars: list[Star], periods: list[float], settings: Settings) -> Table:
    rows = []
    for title, given in (("searched", [None]), ("a modulated star's", periods)):
        found, seen, refused = {}, [], []
        for index, star in enumerate(stars):
            try:
                followed, fit = follow_and_fit(star, settings, given[index % len(given)])
            except InputError:
                refused.append(star.name)
                continue
            found[star.name] = changes(followed, fit)
            if followed.modulation.detected:
                seen.append(f"{star.name} ({followed.modulation.period:.1f} d)")
        for quantity in CHANGING:
            own = {name: each[quantity] for name, each in found.items()}
            over = [name for name, change in own.items() if change.sigma > SIGNIFICANT_SIGMA]
            rows.append(
                [
                    *(title, str(len(found)), " ".join(refused), ", ".join(seen), quantity),
                    str(sum(change.p_value < 0.05 for change in own.values())),
                    " ".join(name + "*" * own[name].significant for name in over),
                ]
            )
    header = ["period", "fitted", "refused", "modulated", "change of", "p < 0.05", "over 3σ"]
    return Table(header, rows, "Stars listed as steady; * is significant")
