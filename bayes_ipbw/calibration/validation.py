"""``validate``: every method's distances and intervals against known distances.

No star is tested on a calibration that has seen it. Either each star is held out, and sampled by
emcee; or each cluster, galaxy and survey is held out whole. That is for lists of many stars, so
its fits are the Gaussians at their optima.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from tqdm import tqdm

from bayes_ipbw.calibration import scores
from bayes_ipbw.calibration.calibrators import (
    Calibrator,
    in_standard_bands,
    read_classes,
    with_distances,
)
from bayes_ipbw.calibration.learning import SUBSETS, CalibrationFit
from bayes_ipbw.calibration.velocity_test import velocity_test
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.calibration import Calibration
from bayes_ipbw.model.classic import solve_classic, solved
from bayes_ipbw.model.foundations import all_ingredients, ingredients, rests_on, together
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.outcomes import Outcome
from bayes_ipbw.pipeline.fit import infer
from bayes_ipbw.pulsators import pulsator_of
from bayes_ipbw.results.many_stars import (
    MethodScore,
    Score,
    SystemScore,
    TestedStar,
    ValidationSummary,
    VelocityTest,
)
from bayes_ipbw.results.run_format import list_options
from bayes_ipbw.support.messages import InputError, Notice, warn
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey.listed import (
    Choices,
    ReferenceDistance,
    skipped_notice,
    star_seed,
)
from bayes_ipbw.survey.workers import progress_bar, run_tasks

FREE_AMPLITUDE = 1.0
"""An error of a factor e on the velocity amplitude, which leaves no Baade-Wesselink signal."""

FEWEST_IN_A_SYSTEM = 3

Classes = dict[str, list[Calibrator]]
"""The stars of each class, the commonest class first."""

ByMethod = dict[str, dict[str, Score]]
"""Each method's scores, by the name of the star."""


@dataclass
class _Findings:
    """What the fits have given so far. Stars go by their names; ``stars`` has each one's scores."""

    skipped: dict[str, str]
    stars: dict[str, dict[str, Score]] = field(default_factory=dict)
    fit_warnings: dict[str, tuple[Notice, ...]] = field(default_factory=dict)
    held_out: set[str] = field(default_factory=set)
    systems: list[SystemScore] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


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
    _refuse_conflicts(choices.settings, leave_one_out, leave_one_system_out)
    classes, unusable = read_classes(stars, choices, jobs, progress)
    listed = [known for own in classes.values() for known in own]
    found = _Findings(unusable | {k.name: _why_untested(k) for k in listed if not k.truth})
    found.notices += choices.notices([known.entry for known in listed])
    commonest = [known.model for known in with_distances(next(iter(classes.values())))]
    templates = None if velocities is None else velocity_test(commonest, velocities)
    with progress_bar(len(with_distances(listed)), progress, "validating") as bar:
        if leave_one_system_out:
            for own in classes.values():
                _test_systems(own, choices.settings, variants, found, bar)
        else:
            calibrations = _held_out_classes(classes, choices.settings, leave_one_out, found)
            usable = [known for known in listed if known.name not in found.skipped]
            _test_stars(_trials(usable, choices, calibrations, variants), jobs, found, bar)
    return Outcome(_summary(classes, found, templates, choices.settings))


def _refuse_conflicts(settings: Settings, leave_one_out: bool, leave_one_system_out: bool) -> None:
    if settings.observations or settings.terms:
        raise InputError("Diameters, temperatures and terms belong to one star. Use `fit`.")
    if leave_one_out and leave_one_system_out:
        raise InputError("--leave-one-out and --leave-one-system-out are two tests. Choose one.")
    if leave_one_system_out and settings.model != "calibrated":
        raise InputError("--leave-one-system-out tests the calibrated model, not --model paper.")


def _why_untested(known: Calibrator) -> str:
    try:
        ReferenceDistance.of(known.entry)
    except InputError as error:
        return str(error)
    return ""


def without_priors(settings: Settings) -> Settings:
    """Return the settings with neither the prior on mass nor that on temperature."""
    return settings.without_mass_prior().without_temperature_prior()


# Each star held out


def _held_out_classes(
    classes: Classes, settings: Settings, afresh: bool, found: _Findings
) -> dict[Calibrator, Calibration]:
    """Hold the stars out class by class. A lesser class with too few to learn from is skipped."""
    calibrations: dict[Calibrator, Calibration] = {}
    for index, stars in enumerate(classes.values()):
        try:
            calibrations |= _held_out_stars(stars, settings, afresh, found.notices)
        except InputError as error:
            if index == 0:
                raise
            found.skipped |= {known.name: str(error) for known in stars}
    found.held_out = {known.name for known in calibrations}
    return calibrations


def _held_out_stars(
    stars: list[Calibrator], settings: Settings, afresh: bool, notices: list[Notice]
) -> dict[Calibrator, Calibration]:
    """Return, for each star that the calibration has seen, the same one learned without it.

    ``afresh`` learns the calibration from these stars, as is done for one that has no subsets.
    """
    if (calibration := settings.calibration_for(stars[0].star.pulsator)) is None:
        return {}
    seen = [known for known in stars if calibration.teacher(known.name, known.model.signature)]
    if afresh or (seen and not calibration.folds):
        learner = CalibrationFit(stars, settings)
        if not afresh and learner.cannot_learn(without=stars[:1]):
            finding = (
                f"The calibration has seen {', '.join(k.name for k in seen)}, and the list is too "
                "short to learn another without each. The calibrated rows flatter the model."
            )
            notices.append(warn("in-sample", finding))
            return {}
        calibration = learner.calibration(subsets=SUBSETS)
        if not afresh:
            finding = (
                f"The calibration has seen {len(seen)} of these stars, and is too old a format to "
                "take them out of. They test one that is learned from this list instead."
            )
            notices.append(warn("other-calibration", finding))
        seen = [known for known in learner.stars if afresh or known in seen]
    return {known: calibration.held_out(known.name, known.model.signature) for known in seen}


@dataclass(frozen=True, eq=False)
class _Trial:
    """One star, and the fits to make of it by method. That of the ``chosen`` model is checked."""

    name: str
    truth: ReferenceDistance
    fits: dict[str, tuple[Star, Settings]]
    chosen: str


def _trials(
    stars: list[Calibrator],
    choices: Choices,
    calibrations: dict[Calibrator, Calibration],
    variants: bool,
) -> Iterator[_Trial]:
    for known, truth in with_distances(stars).items():
        star = known.star
        settings = replace(choices.settings, seed=star_seed(choices.settings.seed, star.name))
        fits = {"paper": (star, known.with_velocities(settings.as_paper_model()))}
        settings = known.with_velocities(settings)
        if settings.model == "calibrated":
            settings = replace(settings, calibration=calibrations.get(known, settings.calibration))
            fits["calibrated"] = star, settings
        if settings.model == "calibrated" and variants:
            fits["no_mass_prior"] = star, settings.without_mass_prior()
            fits["no_priors"] = star, without_priors(settings)
            fits["free_amplitude"] = star, _with_free_amplitude(settings)
            if set(star.pulsator.bands) <= set(star.curves):
                fits["v_and_i"] = in_standard_bands(known, choices), settings
        yield _Trial(star.name, truth, fits, chosen=settings.model)


def _with_free_amplitude(settings: Settings) -> Settings:
    priors = {name: prior for name, prior in settings.priors.items() if name != "amplitude"}
    return replace(settings, amplitude_err=FREE_AMPLITUDE, priors=priors)


def _test_stars(trials: Iterator[_Trial], jobs: int | None, found: _Findings, bar: tqdm) -> None:
    for trial, result in run_tasks(_run_trial, trials, jobs):
        if isinstance(result, Exception):
            found.skipped[trial.name] = str(result)
        else:
            found.stars[trial.name], found.fit_warnings[trial.name] = result
        bar.update()


@single_threaded()
def _run_trial(trial: _Trial) -> tuple[dict[str, Score], tuple[Notice, ...]]:
    """Return a star's score by each method, A-D first, and the warnings of its chosen fit."""
    by_method: dict[str, Score] = {}
    warnings: tuple[Notice, ...] = ()
    for method, (star, settings) in trial.fits.items():
        model = build_star_model(star, settings)
        if method == "paper" and (solutions := solved(solve_classic(model, settings)[0])):
            distances = [solution.quantities["distance"] for solution in solutions.values()]
            by_method["classic"] = scores.score_range(distances, trial.truth)
        fit = infer(model, settings)
        by_method[method] = scores.score_fit(fit, trial.truth)
        if method == trial.chosen:
            warnings = fit.warnings
    return by_method, warnings


# Each system held out


def held_out_systems(
    learner: CalibrationFit, skipped: dict[str, str]
) -> Iterator[tuple[list[Calibrator], Calibration]]:
    """Yield each system's stars of known distance, and a calibration that has seen none of it.

    A system is one population in one survey. Those that share either are held out together, and
    join the ``skipped`` if too few stars are left to learn from.
    """
    for group in _connected(learner.stars):
        if reason := learner.cannot_learn(without=group):
            why = f"Without its system there is no calibration. {reason}"
            skipped |= {known.name: why for known in group}
        else:
            calibration = learner.calibration(without=group)
            yield from ((stars, calibration) for stars in _by_system(list(with_distances(group))))


def _by_system(stars: list[Calibrator]) -> list[list[Calibrator]]:
    systems: dict[tuple[str | None, str], list[Calibrator]] = {}
    for known in stars:
        systems.setdefault((known.population, known.survey), []).append(known)
    return list(systems.values())


def _connected(stars: list[Calibrator]) -> list[list[Calibrator]]:
    """Group the stars that share a survey or a population, directly or through others."""
    groups: list[list[Calibrator]] = []
    for own in _by_system(stars):
        survey, population = own[0].survey, own[0].population or object()
        joined = [
            g for g in groups if any(survey == k.survey or population == k.population for k in g)
        ]
        groups = [group for group in groups if group not in joined]
        groups.append([*(known for group in joined for known in group), *own])
    return groups


def _test_systems(
    stars: list[Calibrator], settings: Settings, variants: bool, found: _Findings, bar: tqdm
) -> None:
    """Test the systems of one class."""
    learner = CalibrationFit(stars, settings)
    found.skipped |= learner.skipped
    for members, calibration in held_out_systems(learner, found.skipped):
        methods = {"calibrated": replace(settings, calibration=calibration)}
        if variants:
            methods["no_priors"] = without_priors(methods["calibrated"])
        for method, own in methods.items():
            scored, shared = {}, {}
            for known, truth in with_distances(members).items():
                fit = infer(known.model, known.with_velocities(own), "gaussian")
                scored[known] = scores.score_fit(fit, truth)
                shared[known] = scores.shared_error(fit)
                found.stars.setdefault(known.name, {})[method] = scored[known]
                if method == "calibrated":
                    found.fit_warnings[known.name] = fit.warnings
            if len(members) >= FEWEST_IN_A_SYSTEM:
                row = scores.score_system(scored, shared, method)
                found.systems.append(replace(row, type=calibration.type))
        found.held_out |= {known.name for known in members}
        bar.update(len(members))


# The summary


def _summary(
    classes: Classes, found: _Findings, templates: VelocityTest | None, settings: Settings
) -> ValidationSummary:
    tested = {kind: [k for k in own if k.name in found.stars] for kind, own in classes.items()}
    if not (stars := [known for own in tested.values() for known in own]):
        raise InputError(f"No star could be tested: {list(found.skipped.values())[-1]}")
    fitted: ByMethod = {}
    for known in stars:
        for method, score in found.stars[known.name].items():
            fitted.setdefault(method, {})[known.name] = score
    # Across systems, one relation would mix bands and surveys; each system has its own.
    baselines = {} if found.systems else _baselines(tested)
    methods = fitted | baselines
    differences = [scores.paired_difference(methods, m, b) for b, m in product(baselines, fitted)]
    sampler = "gaussian" if found.systems else "emcee"
    return ValidationSummary(
        stars=len(stars),
        left_out=len(found.held_out & found.stars.keys()),
        methods=_overall(methods, stars),
        differences=[difference for difference in differences if difference],
        results=[_star_row(k, truth, methods, found) for k, truth in with_distances(stars).items()],
        skipped=found.skipped,
        velocity_test=templates,
        systems=tuple(found.systems),
        classes={kind: _overall(methods, own) for kind, own in tested.items() if own},
        settings=list_options(settings, pulsator_of(next(iter(classes)))),
        rests_on=together(rests_on(k.star.pulsator, k.with_velocities(settings)) for k in stars),
        used=all_ingredients(ingredients(known.star, settings, sampler) for known in stars),
        warnings=(*found.notices, *skipped_notice(found.skipped), *_unconverged(stars, found)),
    )


def _baselines(classes: Classes) -> ByMethod:
    """Score each relation, fitted class by class, if any class has enough stars for it."""
    found: ByMethod = {}
    for baseline, stars in product(scores.BASELINES, classes.values()):
        if by_star := scores.score_baseline(stars, baseline):
            found.setdefault(baseline, {}).update(by_star)
    return found


def _overall(methods: ByMethod, stars: list[Calibrator]) -> dict[str, MethodScore]:
    scored = {m: [by[k.name] for k in stars if k.name in by] for m, by in methods.items()}
    return {method: scores.overall(own) for method, own in scored.items() if own}


def _star_row(
    known: Calibrator, truth: ReferenceDistance, methods: ByMethod, found: _Findings
) -> TestedStar:
    star = known.star
    warnings = (*star.notices, *found.fit_warnings.get(star.name, ()))
    return TestedStar(
        name=star.name,
        period=star.period,
        feh=star.feh,
        distance=truth.distance,
        distance_err=truth.distance * truth.error / truth.parallax,
        warnings=tuple(dict.fromkeys(notice.code for notice in warnings)),
        methods={m: by_star[star.name] for m, by_star in methods.items() if star.name in by_star},
        type=star.pulsator.key,
    )


def _unconverged(stars: list[Calibrator], found: _Findings) -> list[Notice]:
    stuck = [
        k.name for k in stars if any(s.converged is False for s in found.stars[k.name].values())
    ]
    finding = f"SOME CHAINS DID NOT CONVERGE, for {', '.join(stuck)}."
    return [warn("not-converged", finding)] if stuck else []
