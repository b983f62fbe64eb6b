"""``validate``: every method's distances and intervals against known distances."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from tqdm import tqdm

from bayes_ipbw.calibration import metrics, systems
from bayes_ipbw.calibration.baselines import BASELINES, score_baseline
from bayes_ipbw.calibration.calibrators import (
    Calibrator,
    in_standard_bands,
    read_classes,
    with_distances,
)
from bayes_ipbw.calibration.learning import FOLDS, CalibrationFit
from bayes_ipbw.calibration.velocity_test import velocity_test
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.classic import solve_classic, solved
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.model.systematics.calibration import Calibration
from bayes_ipbw.outcomes import Outcome
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline.run import sample_star
from bayes_ipbw.pulsators import pulsator_of
from bayes_ipbw.results.many_stars import (
    MethodScore,
    Score,
    SystemScore,
    TestedStar,
    ValidationSummary,
)
from bayes_ipbw.results.run_format import list_options
from bayes_ipbw.support.messages import InputError, Notice
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey.listed import Choices, ReferenceDistance, skipped_notice, star_seed
from bayes_ipbw.survey.workers import progress_bar, run_tasks

FREE_AMPLITUDE = 1.0
"""An error of a factor e on the velocity amplitude, which leaves no Baade-Wesselink signal."""

Scores = dict[str, dict[str, Score]]


@dataclass(frozen=True, eq=False)
class _Trial:
    """One star, and the fits to make of it."""

    name: str
    truth: ReferenceDistance
    fits: dict[str, tuple[Star, Settings]]


@single_threaded()
def _try_star(trial: _Trial) -> dict[str, Score]:
    found = {}
    for method, (star, settings) in trial.fits.items():
        model = build_star_model(star, settings)
        if method == "classic":
            solutions = solve_classic(model, settings)[0]
            if distances := [s.quantities["distance"] for s in solved(solutions).values()]:
                found[method] = metrics.score_range(distances, trial.truth)
            continue
        chains = sample_star(model, settings)
        radius, mass, teff = (float(np.median(chains.derived[q])) for q in MAIN[1:])
        score = metrics.score_draws(chains.derived["distance"], trial.truth)
        found[method] = replace(
            score, radius=radius, mass=mass, teff=teff, converged=chains.converged
        )
    return found


def _variants(settings: Settings, variants: bool) -> dict[str, Settings]:
    """Return the calibrated model's settings, by method."""
    if not variants:
        return {"calibrated": settings}
    priors = {name: prior for name, prior in settings.priors.items() if name != "amplitude"}
    return {
        "calibrated": settings,
        "no_mass_prior": settings.without_mass_prior(),
        "no_priors": settings.without_mass_prior().without_temperature_prior(),
        "free_amplitude": replace(settings, amplitude_err=FREE_AMPLITUDE, priors=priors),
    }


def _trials(
    stars: dict[Calibrator, ReferenceDistance],
    choices: Choices,
    unseeing: dict[Calibrator, Calibration],
    variants: bool,
) -> Iterator[_Trial]:
    for known, truth in stars.items():
        star = known.star
        settings = replace(choices.settings, seed=star_seed(choices.settings.seed, star.name))
        fits = dict.fromkeys(("classic", "paper"), (star, settings.as_paper_model()))
        if settings.model == "calibrated":
            settings = replace(settings, calibration=unseeing.get(known, settings.calibration))
            fits |= {method: (star, own) for method, own in _variants(settings, variants).items()}
            if variants and set(star.pulsator.bands) <= set(star.curves):
                fits["v_and_i"] = in_standard_bands(known, choices), settings
        yield _Trial(star.name, truth, fits)


def unseeing_calibrations(
    stars: list[Calibrator], settings: Settings, afresh: bool
) -> tuple[dict[Calibrator, Calibration], list[Notice]]:
    """Return, for each star that the calibration has seen, the same one learned without it."""
    if (calibration := settings.calibration_for(stars[0].star.pulsator)) is None:
        return {}, []
    seen = {k: t for k in stars if (t := calibration.teacher(k.name, k.model.signature))}
    notices = []
    if afresh or (seen and not calibration.folds):
        fit = CalibrationFit(stars, settings)
        if not afresh and fit.cannot_learn(without=stars[:1]):
            message = (
                f"The calibration has seen {', '.join(k.name for k in seen)}, and the list is too "
                "short to learn another without each. The calibrated rows flatter the model."
            )
            return {}, [Notice("in-sample", message)]
        if not afresh:
            message = (
                f"The calibration has seen {len(seen)} of these stars, and is too old a format to "
                "take them out of. They test one that is learned from this list instead."
            )
            notices.append(Notice("other-calibration", message))
        calibration = fit.calibration(folds=FOLDS)
        taught = zip(fit.stars, calibration.teachers, strict=True)
        seen = {known: teacher for known, teacher in taught if afresh or known in seen}
    folds = [calibration.without(fold) for fold in range(len(calibration.folds))]
    return {known: folds[teacher.fold or 0] for known, teacher in seen.items()}, notices


def _each_unseeing(
    classes: dict[str, list[Calibrator]], settings: Settings, afresh: bool, skipped: dict[str, str]
) -> tuple[dict[Calibrator, Calibration], list[Notice]]:
    """Do so class by class. A lesser class that is too few to learn from is skipped."""
    unseeing: dict[Calibrator, Calibration] = {}
    notices = []
    for index, stars in enumerate(classes.values()):
        try:
            calibrations, doubts = unseeing_calibrations(stars, settings, afresh)
        except InputError as error:
            if index == 0:
                raise
            skipped |= {known.name: str(error) for known in stars}
        else:
            unseeing |= calibrations
            notices += doubts
    return unseeing, notices


def _by_sampling(
    trials: Iterator[_Trial], jobs: int | None, bar: tqdm, skipped: dict[str, str]
) -> Scores:
    found = {}
    for trial, result in run_tasks(_try_star, trials, jobs):
        if isinstance(result, Exception):
            skipped[trial.name] = str(result)
        else:
            found[trial.name] = result
        bar.update()
    return found


def _by_system(
    stars: list[Calibrator], settings: Settings, variants: bool, bar: tqdm, skipped: dict[str, str]
) -> tuple[Scores, list[SystemScore]]:
    if settings.model != "calibrated":
        raise InputError("--leave-one-system-out tests the calibrated model, not --model paper.")
    fit = CalibrationFit(stars, settings)
    skipped |= fit.skipped
    found: Scores = {}
    rows = []
    for group, calibration in systems.held_out(fit):
        if isinstance(calibration, str):
            skipped |= {known.name: calibration for known in group}
            continue
        methods = _variants(replace(settings, calibration=calibration), variants)
        for members in systems.by_system(list(with_distances(group))).values():
            for method in [name for name in ("calibrated", "no_priors") if name in methods]:
                fits = {known: systems.quick_fit(known.model, methods[method]) for known in members}
                for known, truth in with_distances(members).items():
                    found.setdefault(known.name, {})[method] = fits[known].score(truth)
                if len(fits) >= systems.FEWEST_STARS:
                    rows.append(systems.score_system(fits, method))
            bar.update(len(members))
    return found, rows


@single_threaded()
def validate(
    stars: Any,
    *,
    leave_one_out: bool = False,
    leave_one_system_out: bool = False,
    variants: bool = True,
    velocities: Any = None,
    jobs: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Outcome:
    """Fit each star of a list without its parallax, and compare every method with the truth.

    Parameters
    ----------
    stars
        A list of stars with parallaxes or distances, as a file or an astropy table; or several.
        Those that the calibration in force has seen are each taken out of it.
        Every class is tested, each beside its own relations, unless ``type`` picks one.
    leave_one_out
        Learn a calibration from the lists, and test that in the same way.
    leave_one_system_out
        Test each population and survey with a calibration learned from the others.
    variants
        Also fit without the priors, with the standard bands only, and with a free amplitude.
    velocities
        A table of named stars' radial velocities, against which the templates are tested.
    jobs
        Processes to use; all cores by default.
    **options
        Those of :func:`read_star`, which fill empty cells, and of :func:`fit`.
    """
    choices = Choices.of(options)
    choices = replace(choices, settings=choices.settings.seeded())
    if choices.settings.cycle_data:
        raise InputError("Diameters and temperatures belong to one star. Use `fit`.")
    if leave_one_out and leave_one_system_out:
        raise InputError("--leave-one-out and --leave-one-system-out are two tests. Choose one.")
    classes, skipped = read_classes(stars, choices, jobs, progress)
    listed = [known for own in classes.values() for known in own]
    commonest = list(with_distances(next(iter(classes.values()))))
    truths = with_distances(listed)
    skipped |= {k.name: _why_untested(k) for k in listed if k not in truths}
    tested = None if velocities is None else velocity_test([k.model for k in commonest], velocities)
    rows: list[SystemScore] = []
    found: Scores = {}
    notices: list[Notice] = []
    with progress_bar(len(truths), progress, "validating") as bar:
        if leave_one_system_out:
            for kind, own in classes.items():
                scores, by_system = _by_system(own, choices.settings, variants, bar, skipped)
                found |= scores
                rows += [replace(row, type=kind) for row in by_system]
            left_out = set(truths)
        else:
            unseeing, notices = _each_unseeing(classes, choices.settings, leave_one_out, skipped)
            usable = {known: truth for known, truth in truths.items() if known.name not in skipped}
            found = _by_sampling(_trials(usable, choices, unseeing, variants), jobs, bar, skipped)
            left_out = set(unseeing)
    if not (known := [k for k in truths if k.name in found]):
        raise InputError(f"No star could be tested: {list(skipped.values())[-1]}")

    names = [k.name for k in known]
    methods: Scores = {}
    for name in names:
        for method, score in found[name].items():
            methods.setdefault(method, {})[name] = score
    # Across systems, one relation would mix bands and surveys; each system has its own.
    tested_classes = {kind: [k for k in own if k in known] for kind, own in classes.items()}
    baselines: Scores = {baseline: {} for baseline in BASELINES if not rows}
    for baseline, own in product(baselines, tested_classes.values()):
        baselines[baseline] |= score_baseline(own, baseline)
    everything = {method: by_star for method, by_star in (methods | baselines).items() if by_star}
    notices += skipped_notice(skipped)
    if stuck := [n for n in names if any(s.converged is False for s in found[n].values())]:
        message = f"SOME CHAINS DID NOT CONVERGE, for {', '.join(stuck)}. Raise --max-steps."
        notices.append(Notice("not-converged", message))
    pairs = [(m, b) for b in baselines for m in methods if {m, b} <= everything.keys()]
    record = ValidationSummary(
        stars=len(known),
        left_out=len(left_out & set(known)),
        methods=_overall(everything, known),
        differences=[d for pair in pairs if (d := metrics.paired_difference(everything, *pair))],
        results=[_star_row(k, truths[k], everything) for k in known],
        skipped=skipped,
        velocity_test=tested,
        systems=tuple(rows),
        classes={kind: _overall(everything, own) for kind, own in tested_classes.items() if own},
        settings=list_options(choices.settings, pulsator_of(next(iter(classes)))),
        warnings=tuple(notices),
    )
    return Outcome(record)


def _overall(methods: Scores, stars: list[Calibrator]) -> dict[str, MethodScore]:
    scores = {m: [by[k.name] for k in stars if k.name in by] for m, by in methods.items()}
    return {method: metrics.overall(own) for method, own in scores.items() if own}


def _why_untested(known: Calibrator) -> str:
    try:
        ReferenceDistance.of(known.entry)
    except InputError as error:
        return str(error)
    return ""


def _star_row(known: Calibrator, truth: ReferenceDistance, methods: Scores) -> TestedStar:
    star = known.star
    error = truth.distance * truth.error / truth.parallax
    codes = tuple(notice.code for notice in star.notices)
    own = {m: by_star[star.name] for m, by_star in methods.items() if star.name in by_star}
    kind = star.pulsator.key
    return TestedStar(star.name, star.period, star.feh, truth.distance, error, codes, own, kind)
