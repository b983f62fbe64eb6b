"""What a calibration does for stars, systems and bands that it has not seen."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_ipbw.calibration import systems
from bayes_ipbw.calibration.calibrators import Calibrator, read_calibrators, with_distances
from bayes_ipbw.calibration.learning import CalibrationFit
from bayes_ipbw.calibration.systems import QuickFit, quick_fit
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.report.pages.validation import systems_table
from bayes_ipbw.support.arrays import as_words
from bayes_ipbw.survey.listed import Choices


def fit_bands(star: Star, settings: Settings, bands: tuple[str, ...] = ()) -> QuickFit:
    """Fit a star's curves alone, or else just these bands."""
    kept = bands or tuple(star.curves)
    curves = {band: curve for band, curve in star.curves.items() if band in kept}
    sparse = {b: own for b, own in star.sparse.items() if b in kept or not (bands or own.is_mean)}
    return quick_fit(
        build_star_model(replace(star, curves=curves, sparse=sparse), settings), settings
    )


def _pulls(title: str, fits: dict[Calibrator, QuickFit]) -> list[str]:
    pulls = [
        [
            (fit.parameters["feh"][0] - known.star.feh) / known.star.feh_err,
            (fit.parameters["ebv"][0] - (known.star.ebv or 0)) / (known.star.ebv_err or np.nan),
        ]
        for known, fit in fits.items()
    ]
    return [title, str(len(pulls)), *(f"{mean:+.2f}" for mean in np.nanmean(pulls, axis=0))]


def _clean(cuts: list[str]) -> dict[float, bool]:
    """Return, by period, whether each star of the lists passes its list's cut."""
    passes = {}
    for path, column, limit in (cut.rsplit(":", 2) for cut in cuts):
        for entry in read_star_list(path):
            passes[entry.period or 0.0] = float(entry.extra[column]) < float(limit)
    return passes


def _by_system(fit: CalibrationFit, cuts: list[str]) -> Iterator[Table]:
    scores, pulls, clean = [], [], _clean(cuts)
    everyone: dict[Calibrator, QuickFit] = {}
    for group, calibration in systems.held_out(fit):
        if isinstance(calibration, str):
            continue
        settings = Settings(calibration=calibration)
        free = settings.without_mass_prior().without_temperature_prior()
        for (population, survey), stars in systems.by_system(list(with_distances(group))).items():
            fits = {known: fit_bands(known.star, settings) for known in stars}
            everyone |= fits
            pulls.append(_pulls(f"{population or ''} {survey}".strip(), fits))
            scores.append(systems.score_system(fits, "calibrated"))
            passing = {k: fits[k] for k in stars if clean.get(k.entry.period or 0.0, True)}
            if population and len(passing) < len(fits) - 1:
                row = systems.score_system(passing, "calibrated")
                scores.append(replace(row, survey=f"{survey}, after the cut"))
            scores.append(
                systems.score_system({k: fit_bands(k.star, free) for k in stars}, "no_priors")
            )
    yield systems_table(scores)
    pulls.append(_pulls("all", everyone))
    paper = {k: fit_bands(k.star, Settings(model="paper")) for k in everyone if not k.population}
    pulls.append(_pulls("field stars, the paper's model", paper))
    yield Table(["system", "stars", "[Fe/H]", "E(B-V)"], pulls, "Mean pull, in stated errors")


def _band_pairs(fit: CalibrationFit, pairs: list[tuple[str, ...]]) -> Table:
    stars = [known for known in fit.stars if set(sum(pairs, ())) <= set(known.star.curves)]
    rows = []
    for title, unseen in (("the other half seen", stars[::2]), ("none seen", stars)):
        settings = Settings(calibration=fit.calibration(without=unseen))
        fits = [[fit_bands(known.star, settings, pair) for pair in pairs] for known in stars[::2]]
        logs = np.log([[one.estimates["distance"][0] for one in star] for star in fits])
        offsets = np.median(logs - logs[:, :1], axis=0)
        errors = np.median([[one.shared_error for one in star] for star in fits], axis=0)
        cells = [
            f"{offset:+.1%} ± {error:.1%}" for offset, error in zip(offsets, errors, strict=True)
        ]
        rows.append([title, str(len(fits)), *cells])
    header = ["survey", "stars", *map(" ".join, pairs)]
    return Table(header, rows, "Median distance against the first pair's, and its shared error")


def tables(stars: str, means: str, cut: list[str], pair: list[str]) -> Iterator[Table]:
    choices = Choices.of({"means": means})
    fit = CalibrationFit(read_calibrators(stars, choices, jobs=None)[0], choices.settings)
    yield from _by_system(fit, cut)
    yield _band_pairs(fit, [as_words(bands) for bands in pair])
