"""Each class's shipped calibration on real stars, each star under the fold that did not see it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bayes_ipbw.calibration import metrics
from bayes_ipbw.calibration.baselines import period_wesenheit, score_baseline
from bayes_ipbw.calibration.calibrators import Calibrator, read_classes, with_distances
from bayes_ipbw.calibration.learning import CalibrationFit
from bayes_ipbw.calibration.systems import quick_fit
from bayes_ipbw.calibration.validation import unseeing_calibrations
from bayes_ipbw.io.starlist import StarEntry
from bayes_ipbw.lightcurves.prepare import build_star
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.pulsators import choice
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.report.numbers import MISSING, percent
from bayes_ipbw.results.many_stars import Score
from bayes_ipbw.support.arrays import Array, robust_scatter
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey.listed import Choices
from bayes_ipbw.survey.populations import CORRELATION

FEWEST_STARS = 10
FEWEST_FOR_THIRDS = 60
FIELD = "field"
UNCLEAN = {"blazhko", "poor-fold"}


@dataclass(frozen=True, eq=False)
class _Sample:
    """The stars of one class in one population. ``own_error`` is that of the class's scale."""

    kind: str
    place: str
    scores: dict[Calibrator, Score]
    own_error: float

    @property
    def offsets(self) -> Array:
        return np.array([score.offset for score in self.scores.values()])


def _median(offsets: Array) -> tuple[float, float]:
    return float(np.median(offsets)), 1.25 * robust_scatter(offsets) / np.sqrt(len(offsets))


def _with_error(value: float, error: float) -> str:
    return f"{percent(value, signed=True)} ± {percent(error)}"


def _sample(kind: str, place: str, settings: dict[Calibrator, Settings]) -> _Sample:
    fits = {known: quick_fit(known.model, own) for known, own in settings.items()}
    scores = {k: fits[k].score(truth) for k, truth in with_distances(list(fits)).items()}
    errors = [fit.class_error for fit in fits.values()]
    return _Sample(kind, place, scores, float(np.median(errors) * np.sqrt(1 - CORRELATION)))


def _samples(kind: str, stars: list[Calibrator]) -> Iterator[_Sample]:
    folds = unseeing_calibrations(stars, Settings(), afresh=False)[0]
    for place in dict.fromkeys(known.population for known in stars):
        own = [known for known in with_distances(stars) if known.population == place]
        if len(own) >= FEWEST_STARS:
            settings = {known: Settings(calibration=folds.get(known)) for known in own}
            yield _sample(kind, place or FIELD, settings)


def _from_the_field(kind: str, stars: list[Calibrator]) -> Iterator[_Sample]:
    """Test a class's only population, if it is no anchor, on what the field stars alone teach."""
    members = [known for known in stars if known.population]
    if len(places := {k.population for k in members}) == 1 and not any(k.anchor for k in members):
        learned = CalibrationFit([k for k in stars if not k.population], Settings()).calibration()
        settings = dict.fromkeys(members, Settings(calibration=learned))
        yield _sample(kind, f"{places.pop()}, wholly unseen", settings)


def _relation(stars: list[Calibrator]) -> dict[str, Score]:
    """Score a period-Wesenheit relation in each pair of bands that enough of the stars have."""
    pairs: dict[tuple[str, ...], list[Calibrator]] = {}
    for known in stars:
        if terms := period_wesenheit(known):
            pairs.setdefault(terms[0], []).append(known)
    groups = [own for own in pairs.values() if len(own) >= FEWEST_STARS]
    return {n: s for own in groups for n, s in score_baseline(own, "period_wesenheit").items()}


def _scores(samples: list[_Sample]) -> Table:
    rows = []
    for sample in samples:
        ours, relation = metrics.overall(list(sample.scores.values())), _relation([*sample.scores])
        row = [sample.kind, sample.place, str(ours.stars), _with_error(*_median(sample.offsets))]
        row += [percent(ours.rms), percent(ours.robust_scatter)]
        row += [percent(count / ours.stars, 0) for count in (ours.inside_68, ours.inside_95)]
        pairs = [
            (score.offset, relation[known.name].offset)
            for known, score in sample.scores.items()
            if known.name in relation
        ]
        if pairs:
            a, b = np.transpose(pairs)
            row += [str(len(pairs)), percent(b.std()), percent(robust_scatter(b))]
            row += [f"{a.std() / b.std():.2f}", f"{robust_scatter(a) / robust_scatter(b):.2f}"]
        rows.append(row + [MISSING] * 5 * (not pairs))
    header = ["class", "where", "stars", "median offset", "rms", "robust", "in 68%", "in 95%"]
    header += ["compared", "relation's sd", "robust", "ratio of sd", "of robust"]
    return Table(header, rows, "Against known distances, and the period-Wesenheit relation")


def _thirds(samples: list[_Sample]) -> Table:
    rows = []
    for sample in samples:
        if sample.place == FIELD and len(sample.scores) >= FEWEST_FOR_THIRDS:
            for name in ("period", "ebv"):
                order = np.argsort([getattr(known.star, name) or 0.0 for known in sample.scores])
                parts = np.array_split(sample.offsets[order], 3)
                rows.append([sample.kind, name, *(_with_error(*_median(part)) for part in parts)])
    header = ["class", "by", "lowest third", "middle", "highest"]
    return Table(header, rows, "Median offset of field stars")


def _between_classes(samples: list[_Sample]) -> Table:
    """Compare the classes of one family. The pooled difference weighs populations by precision."""
    rows = []
    found: dict[str, list[tuple[float, float]]] = {}
    for a, b in combinations(samples, 2):
        kinds = choice.CLASSES[a.kind], choice.CLASSES[b.kind]
        if a.place == b.place != FIELD and choice.are_related(*kinds):
            (first, first_err), (second, second_err) = _median(a.offsets), _median(b.offsets)
            pair, error = f"{b.kind} − {a.kind}", float(np.hypot(first_err, second_err))
            found.setdefault(pair, []).append((second - first, error))
            whole = np.linalg.norm([error, a.own_error, b.own_error])
            rows.append([pair, a.place, _with_error(second - first, error), percent(float(whole))])
    for pair, own in found.items():
        if len(own) > 1:
            differences, errors = np.transpose(own)
            mean, weight = np.average(differences, weights=errors**-2, returned=True)
            rows.append([pair, "pooled", _with_error(mean, weight**-0.5), MISSING])
    header = ["classes", "where", "difference", "error with the calibrations'"]
    return Table(header, rows, "One population's median distance by two classes")


def _gets_its_class(known: Calibrator, choices: Choices) -> bool:
    source, inputs = choices.load(known.entry)
    try:
        return (
            build_star(source, replace(inputs, type=None)).pulsator.key == known.star.pulsator.key
        )
    except InputError:
        return False


def _unlabelled(samples: list[_Sample], choices: Choices) -> Table:
    """Read the clean members again without their type, where a class needs none."""
    rows = []
    for sample in samples:
        if sample.place != FIELD and not choice.needs_label(choice.CLASSES[sample.kind]):
            clean = [k for k in sample.scores if not UNCLEAN & {n.code for n in k.star.notices}]
            right = sum(_gets_its_class(known, choices) for known in clean)
            rows.append([sample.kind, sample.place, str(len(clean)), str(right)])
    return Table(["class", "where", "clean stars", "right"], rows, "The class from the light curve")


def tables(stars: list[str], population: list[str], band_map: str | None) -> Iterator[Table]:
    def wanted(entry: StarEntry) -> bool:
        place = entry.extra.get("population")
        return place in population if place else entry.parallax is not None

    choices = Choices.of({"band_map": band_map} if band_map else {})
    classes, skipped = read_classes(stars, choices, wanted=wanted)
    classes = {kind: classes[kind] for kind in choice.CLASSES if kind in classes}
    samples = [sample for kind, own in classes.items() for sample in _samples(kind, own)]
    unseen = [sample for kind, own in classes.items() for sample in _from_the_field(kind, own)]
    yield _scores(samples + unseen)
    yield _thirds(samples)
    yield _between_classes(samples)
    yield _unlabelled(samples, choices)
    reasons = [[name, reason.partition(". ")[0]] for name, reason in skipped.items()]
    yield Table(["star", "why"], reasons, "Refused", wordy=(1,))
