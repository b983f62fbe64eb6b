"""Baade-Wesselink distances of stars with velocities, and one star's projection factor."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import bayes_ipbw as ipbw
from bayes_ipbw.calibration import metrics
from bayes_ipbw.calibration.baselines import score_baseline
from bayes_ipbw.calibration.calibrators import Calibrator
from bayes_ipbw.calibration.systems import quick_fit
from bayes_ipbw.fitting import demo_star
from bayes_ipbw.io.starlist import StarEntry, read_star_list
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.settings import Settings, resolve
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.results.many_stars import Score
from bayes_ipbw.results.wording import median_and_errors
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey.listed import Choices, ReferenceDistance

BANDS = "V,Ks"
PARALLAX_SIGMA, HIGHEST_RUWE = 10.0, 1.4
_REPEATS = 3


def _truth(entry: StarEntry) -> ReferenceDistance | None:
    """Return the parallax less its zero point, if it is a good one."""
    if entry.parallax is None or entry.parallax_err is None or not entry.extra.get("ruwe"):
        return None
    parallax = entry.parallax - float(entry.extra.get("parallax_zp") or 0)
    good = parallax > PARALLAX_SIGMA * entry.parallax_err
    good &= float(entry.extra["ruwe"]) < HIGHEST_RUWE
    return ReferenceDistance(parallax, entry.parallax_err, True) if good else None


def _unseeing(star: Star, settings: Settings) -> Settings:
    """Return the settings with the star taken out of the calibration, if that has seen it."""
    calibration = settings.calibration_for(star.pulsator)
    signature = build_star_model(star, settings).signature
    if calibration is None or not (teacher := calibration.teacher(star.name, signature)):
        return settings
    if not calibration.folds:
        raise InputError(f"The calibration has seen {star.name}, and has no folds to take it out.")
    return replace(settings, calibration=calibration.without(teacher.fold or 0))


def _row(title: str, scores: list[Score]) -> list[str]:
    found = metrics.overall(scores)
    median = np.median([score.offset for score in scores])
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
            star = choices.star(entry)
            alone = _unseeing(star, choices.settings)
            measured = resolve(alone, {"velocities": entry.velocities}, entry.name)
            model = build_star_model(star, alone)
            found = [quick_fit(model, settings).score(truth) for settings in (measured, alone)]
        except InputError as error:
            refused.append([entry.name, str(error)])
            continue
        stars.append(Calibrator(entry, model, truth, "", None, True))
        for scores, score in zip(fits.values(), found, strict=True):
            scores[entry.name] = score
    if not stars:
        raise InputError("No star has a good parallax, a ruwe, an rv_file and both V and K.")
    rows = [_row(title, list(scores.values())) for title, scores in fits.items()]
    if relation := score_baseline(stars, "period_wesenheit"):
        both = [fits["measured velocities"][name] for name in relation]
        rows.append(_row("measured velocities, with a K curve", both))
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
    data = {"velocities": entry.velocities, "diameters": diameters}
    data |= {"parallax": 1000 / distance, "parallax_err": 1 / distance}  # type: ignore[dict-item]
    settings = resolve(_unseeing(star, choices.settings), data, entry.name)
    result, seconds = _timed(star, settings=settings)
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


def tables(
    stars: str, diameters: str, star: str, distance: float, **options: Any
) -> Iterator[Table]:
    """Score a list against its parallaxes; then fit one ``star`` of it at a ``distance`` in pc."""
    entries = read_star_list(stars)
    if not (chosen := [entry for entry in entries if entry.name == star and entry.velocities]):
        raise InputError(f"The list has no star called {star} with an rv_file.")
    yield from _distances(entries, options)
    yield _projection(chosen[0], diameters, distance, options)
