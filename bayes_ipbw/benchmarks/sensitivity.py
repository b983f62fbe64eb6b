"""What the options, and sparser data, do to real stars."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ipbw.calibration import metrics
from bayes_ipbw.calibration.calibrators import Calibrator, read_calibrators, with_distances
from bayes_ipbw.calibration.learning import residual_scales
from bayes_ipbw.io.points import Photometry
from bayes_ipbw.lightcurves.metallicity import photometric_metallicity
from bayes_ipbw.lightcurves.modulation.search import nights
from bayes_ipbw.lightcurves.prepare import build_star
from bayes_ipbw.model.classic import solve_classic
from bayes_ipbw.model.discrepancy import settled_posterior
from bayes_ipbw.model.settings import Settings, resolve
from bayes_ipbw.model.star_model import StarModel, build_star_model
from bayes_ipbw.pipeline import laplace
from bayes_ipbw.pipeline.run import sample_star
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.results.many_stars import Score
from bayes_ipbw.support.arrays import Mask
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey.listed import Choices

Thinning = Callable[[Photometry, np.random.Generator], Mask]


def half_the_nights(points: Photometry, rng: np.random.Generator) -> Mask:
    night = nights(points.time).astype(int)
    return np.isin(night, rng.permutation(night.max() + 1)[: night.max() // 2 + 1])


def thirty_a_band(points: Photometry, rng: np.random.Generator) -> Mask:
    picks = [rng.permutation(np.flatnonzero(points.in_band(band)))[:30] for band in points.bands]
    return np.isin(np.arange(len(points)), np.concatenate(picks))


def thinned(known: Calibrator, thinning: Thinning, seed: int) -> StarModel:
    source, values = Choices.of({}).load(known.entry)
    assert isinstance(source.data, Photometry)
    kept = source.data.select(thinning(source.data, np.random.default_rng(seed)))
    return build_star_model(build_star(replace(source, data=kept), values), Settings())


def _at_optimum(known: Calibrator, **options: Any) -> dict[str, tuple[float, float]]:
    settings = resolve(None, options)
    posterior, modes = settled_posterior(build_star_model(known.star, settings), settings)
    found = laplace.estimates(posterior, modes[0])
    return found | {"discrepancy": (posterior.systematics.scales.discrepancy, 0.0)}


def _options(stars: list[Calibrator], model: str) -> Table:
    base = [_at_optimum(known, model=model) for known in stars]
    sizes = [found["discrepancy"][0] for found in base]
    cases: dict[str, list[dict[str, Any]]] = {
        f"default (discrepancy {np.median(sizes):.4f} mag)": [{}] * len(stars),
        "half the discrepancy": [{"discrepancy": size / 2} for size in sizes],
        "double the discrepancy": [{"discrepancy": size * 2} for size in sizes],
        "--weight large": [{"weight": "large"}] * len(stars),
        "--grid mist": [{"grid": "mist"}] * len(stars),
        "--alpha 0.4": [{"alpha": 0.4}] * len(stars),
    }
    rows = []
    for title, options in cases.items():
        found = [_at_optimum(k, model=model, **own) for k, own in zip(stars, options, strict=True)]
        new, old = (np.array([[f["distance"], f["teff"]] for f in fits]) for fits in (found, base))
        shift = np.median(new[:, 0, 0] / old[:, 0, 0] - 1), np.median(new[:, 1, 0] - old[:, 1, 0])
        rows.append(
            [title, f"{np.median(new[:, 0, 1]):.1%}", f"{shift[0]:+.1%}", f"{shift[1]:+.0f}"]
        )
    header = ["case", "error of d", "shift of d", "shift of T_eff (K)"]
    return Table(header, rows, f"Medians at the optimum, {model} model")


def _free_colours(stars: list[Calibrator]) -> Table:
    found: dict[str, list[list[float]]] = {"least squares, B": [], "paper": [], "calibrated": []}
    doubts = dict.fromkeys(found, 0)
    for known in stars:
        settings = Settings(free_colours=True)
        prepared = build_star_model(known.star, settings)
        solutions, notices = solve_classic(prepared, settings)
        if not solutions["B"].failure:
            found["least squares, B"].append(
                [solutions["B"].quantities[n] for n in prepared.colours]
            )
        doubts["least squares, B"] += any(notice.code == "second-minimum" for notice in notices)
        for model in ("paper", "calibrated"):
            posterior, modes = settled_posterior(prepared, replace(settings, model=model))
            values = posterior.space.unpack(modes[0].point[None])
            found[model].append([values[name][0] for name in prepared.colours])
            doubts[model] += len(modes) > 1
    rows = [
        [
            name,
            str(len(offsets)),
            *(f"{x:.3f}" for x in np.sqrt(np.mean(np.square(offsets), 0))),
            str(doubts[name]),
        ]
        for name, offsets in found.items()
    ]
    header = [
        "method",
        "stars",
        *(f"rms {name}" for name in prepared.colours),
        "with a second minimum",
    ]
    return Table(header, rows, "Free colours, with no shift put in")


def _sparse(stars: list[Calibrator], left_out: list[Settings]) -> Table:
    cases: dict[str, Thinning] = {
        "all the data": lambda points, _: np.ones(len(points), dtype=bool),
        "half the nights": half_the_nights,
        "30 points a band": thirty_a_band,
    }
    found: dict[tuple[str, bool], list[Score]] = {}
    for index, (known, truth) in enumerate(with_distances(stars).items()):
        settings = left_out[index]
        for title, thinning in cases.items():
            try:
                prepared = thinned(known, thinning, index)
            except InputError:
                continue  # The table's count of stars shows it.
            for prior in (True, False):
                draws = sample_star(prepared, replace(settings, mass_prior=prior)).derived[
                    "distance"
                ]
                found.setdefault((title, prior), []).append(metrics.score_draws(draws, truth))
    rows = []
    for (title, prior), scored in sorted(found.items(), key=lambda item: not item[0][1]):
        row = metrics.overall(scored)
        counts = [str(count) for count in (row.stars, row.inside_68, row.inside_95)]
        sizes = [f"{size:.2%}" for size in (row.bias, row.rms, row.median_half_width)]
        rows.append([title, "yes" if prior else "no", *counts, *sizes])
    header = ["data", "mass prior", "stars", "in 68%", "in 95%", "bias", "rms", "half-width"]
    return Table(header, rows, "Sparser data, each star left out of its calibration")


def _metallicity(stars: list[Calibrator]) -> Table:
    steady = [known.star for known in stars if not known.entry.extra.get("blazhko_period")]
    errors = [photometric_metallicity(s)[0].value - s.feh for s in steady]
    row = [
        str(len(steady)),
        f"{np.mean(errors):+.2f}",
        f"{np.sqrt(np.mean(np.square(errors))):.2f}",
    ]
    return Table(["unmodulated stars", "mean", "rms"], [row], "Photometric minus listed [Fe/H]")


def tables(stars: str) -> Iterator[Table]:
    known = list(with_distances(read_calibrators(stars, Choices.of({}))[0]))
    scales = residual_scales(known, Settings())
    yield Table(list(scales), [[f"{x:.4f}" for x in scales.values()]], "The paper's discrepancy")
    yield from (_options(known, model) for model in ("paper", "calibrated"))
    yield from (table(known) for table in (_metallicity, _free_colours))
    calibration = Settings().calibration_for(known[0].star.pulsator)
    assert calibration
    teachers = [calibration.teacher(star.name, star.model.signature) for star in known]
    unseeing = [calibration.without(t.fold or 0) if t else calibration for t in teachers]
    yield _sparse(known, [Settings(calibration=own, seed=n) for n, own in enumerate(unseeing)])
