"""``velocities``: Baade-Wesselink distances of stars, and one star's projection factor."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import bayes_ipbw as ipbw
from bayes_ipbw.benchmarks.held_out import held_out
from bayes_ipbw.calibration import scores
from bayes_ipbw.calibration.calibrators import Calibrator
from bayes_ipbw.fitting import demo_star
from bayes_ipbw.io.starlist import StarEntry, read_star_list
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.options import resolve
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.pipeline.fit import infer
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.results.many_stars import Score
from bayes_ipbw.results.wording import median_and_errors
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey.listed import Choices, ReferenceDistance, listed_parallax

BANDS = "V,Ks"
PARALLAX_SIGMA, HIGHEST_RUWE = 10.0, 1.4
_REPEATS = 3


def velocities_tables(
    stars: str, diameters: str, star: str, distance: float, **options: Any
) -> Iterator[Table]:
    """Score a list against its parallaxes; then fit one ``star`` of it at a ``distance`` in pc."""
    entries = read_star_list(stars)
    if not (chosen := [entry for entry in entries if entry.name == star and entry.velocities]):
        raise InputError(f"The list has no star called {star} with an rv_file.")
    yield from _distances(entries, options)
    yield _projection(chosen[0], diameters, distance, options)


def _truth(entry: StarEntry) -> ReferenceDistance | None:
    """Return the parallax less its zero point, if it is a good one."""
    if entry.parallax_err is None or not entry.extra.get("ruwe"):
        return None
    if (parallax := listed_parallax(entry)) is None:
        return None
    good = parallax > PARALLAX_SIGMA * entry.parallax_err
    good &= float(entry.extra["ruwe"]) < HIGHEST_RUWE
    return ReferenceDistance(parallax, entry.parallax_err, True) if good else None


def _row(title: str, scored: list[Score]) -> list[str]:
    found = scores.overall(scored)
    median = np.median([score.offset for score in scored])
    spreads = (f"{x:.1%}" for x in (found.robust_scatter, found.rms, found.median_half_width))
    inside = (f"{count / found.stars:.0%}" for count in (found.inside_68, found.inside_95))
    return [title, str(found.stars), f"{median:+.1%}", *spreads, *inside]


def _distances(entries: list[StarEntry], options: dict[str, Any]) -> Iterator[Table]:
    choices = Choices.of({"bands": BANDS, "mass_prior": False, **options})
    fits: dict[str, dict[str, Score]] = {"measured velocities": {}, "the template alone": {}}
    stars, refused = [], []
    for entry in entries:
        if not entry.velocities or not (truth := _truth(entry)):
            continue
        try:
            model = build_star_model(choices.star(entry), choices.settings)
            alone = held_out(model, choices.settings)
            like = model.star.points.photometry if model.star.points else None
            both = resolve(alone, {"velocities": entry.velocities}, entry.name, like), alone
            found = [scores.score_fit(infer(model, own, "gaussian"), truth) for own in both]
        except InputError as error:
            refused.append([entry.name, str(error)])
            continue
        stars.append(Calibrator(entry, model, truth, "", None, True))
        for by_star, score in zip(fits.values(), found, strict=True):
            by_star[entry.name] = score
    if not stars:
        raise InputError("No star has a good parallax, a ruwe, an rv_file and both V and K.")
    rows = [_row(title, list(by_star.values())) for title, by_star in fits.items()]
    if relation := scores.score_baseline(stars, "period_wesenheit"):
        compared = [fits["measured velocities"][name] for name in relation]
        rows.append(_row("measured velocities, with a K curve", compared))
        rows.append(_row("period-Wesenheit, the same stars", list(relation.values())))
    header = ["method", "stars", "median", "robust scatter", "rms", "error", "in 68%", "in 95%"]
    title = f"V and K with no prior on mass, {choices.settings.model} model, against parallaxes"
    yield Table(header, rows, title)
    if refused:
        yield Table(["star", "why it has no fit"], refused, wordy=(1,))


def _timed(star: Star, **options: Any) -> tuple[Any, float]:
    """Return a fit, and the median processor time of fits with a few seeds."""
    results, seconds = [], []
    for seed in range(_REPEATS):
        began = time.process_time()
        results.append(ipbw.fit(star, seed=seed, **options))
        seconds.append(time.process_time() - began)
    return min(results, key=lambda result: result.converged), float(np.median(seconds))


def _projection(
    entry: StarEntry, diameters: str, distance: float, options: dict[str, Any]
) -> Table:
    choices = Choices.of(options)
    star = choices.star(entry)
    data: dict[str, Any] = {"velocities": entry.velocities, "diameters": diameters}
    data |= {"parallax": 1000 / distance, "parallax_err": 1 / distance}
    settings = held_out(build_star_model(star, choices.settings), choices.settings)
    result, seconds = _timed(star, settings=settings, **data)
    _, usual = _timed(demo_star(), model=settings.model)
    found = result.record.posterior
    rows = [
        [name, "{} +{} -{}".format(*median_and_errors(found[name]))]
        for name in ("p_factor", "radius", "teff", "ebv")
    ]
    rows += [
        ["p only repeats its prior", str(found["p_factor"].repeats_prior)],
        ["converged", str(result.converged)],
        ["time over that of the demonstration star", f"{seconds / usual:.1f}"],
        ["warnings", ", ".join(notice.code for notice in result.warnings)],
    ]
    title = f"{entry.name} with velocities and diameters at {distance:g} pc, {settings.model} model"
    return Table(["quantity", "value"], rows, title, wordy=(1,))
