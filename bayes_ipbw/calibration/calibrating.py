"""``calibrate``: from a list of stars to a calibration."""

import os
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from bayes_ipbw.calibration.calibrators import (
    Calibrator,
    each_list,
    input_checksum,
    portable,
    read_calibrators,
    with_distances,
)
from bayes_ipbw.calibration.learning import FEWEST_STARS, SUBSETS, CalibrationFit
from bayes_ipbw.calibration.scores import relation_data
from bayes_ipbw.model.calibration import (
    Calibration,
    PaperBias,
    Provenance,
    Reference,
    WesenheitRelation,
    shipped_calibration,
)
from bayes_ipbw.model.departures import SHARED
from bayes_ipbw.model.effects import shared_priors
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.pipeline.fit import infer
from bayes_ipbw.pulsators import pulsator_of
from bayes_ipbw.results.many_stars import CalibrationSummary, LearnedTerm
from bayes_ipbw.support.messages import InputError, flag, idle, tell
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey.listed import Choices, ReferenceDistance, skipped_notice, star_seed

MOST_SAMPLED = 40
"""Stars on which the bias of the paper's model is measured."""

_MOST_STEPS = 500  # Where importance sampling fails, a rough median will do.

TESTED_BANDS = (
    *(("B", "V"), ("V", "I"), ("B", "V", "I"), ("V", "Ks"), ("V", "irac_1")),
    ("gaia_bp", "gaia_g", "gaia_rp"),
)
"""That bias depends on the bands, and is measured in each of these that enough stars have."""


@single_threaded()
def calibrate(
    stars: Any, *, jobs: int | None = None, progress: bool = False, **options: Any
) -> Calibration:
    """Learn how real stars depart from the model.

    ``stars`` is a list of stars, as a file or an astropy table, or several such lists. Options are
    those of :func:`read_star`, which fill empty cells, and of :func:`fit`; ``jobs`` processes read
    the stars. The commonest class is learned, unless ``type`` picks another.
    Pass the result to ``fit(calibration=...)``, or ``save`` it.
    """
    choices = Choices.of(options)
    known, skipped = read_calibrators(stars, choices, jobs, progress)
    why = "a calibration is learned afresh, from the paper's physics"
    if progress:
        tell(idle(*((flag(name), name in options, why) for name in ("model", "calibration"))))
        tell(choices.notices([own.entry for own in known]))
    fit = CalibrationFit(known, choices.settings)
    learned = fit.calibration(subsets=SUBSETS)
    anchors = with_distances([star for star in fit.stars if star.anchor])
    quoted = {star: truth for star, truth in anchors.items() if truth.measured} or anchors
    tested = {k: truth for k, truth in with_distances(fit.stars).items() if truth.measured}
    by_bands = (_paper_bias(tested or anchors, own, choices.settings) for own in TESTED_BANDS)
    reference = Reference(
        _paper_bias(quoted, (), choices.settings),
        _wesenheit(list(quoted)),
        skipped | fit.skipped,
        tuple(filter(None, by_bands)),
        _anchors(anchors),
    )
    seed = choices.settings.seed or 0
    provenance = Provenance(_command(stars, options), seed, input_checksum(stars, choices))
    return replace(learned, reference=reference, provenance=provenance)


def _command(stars: Any, options: dict[str, Any]) -> str:
    """Return the call as a command line."""
    words = ["bayes-ipbw", "calibrate", *map(_as_typed, each_list(stars))]
    for name, value in sorted(options.items()):
        if isinstance(value, bool):
            words += [flag(name)] if value else [flag(f"no_{name}")] * name.endswith("_prior")
        elif value is not None:
            words += [flag(name), _as_typed(value)]
    return shlex.join(words)


def _as_typed(value: Any) -> str:
    """Return an option's value. What only Python can pass, such as a table, is named by type."""
    if isinstance(value, str | os.PathLike):
        return portable(value)
    if isinstance(value, Mapping):
        return ",".join(f"{key}={_as_typed(own)}" for key, own in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(_as_typed, value))
    return str(value) if isinstance(value, Real) else f"<{type(value).__name__}>"


def _anchors(stars: dict[Calibrator, ReferenceDistance]) -> tuple[str, ...]:
    """Return the words for the distances that set the scale, with those of the class's kin."""
    named = {
        "gaia" if truth.measured else (k.population or "").lower() for k, truth in stars.items()
    }
    words = {word if word in ("gaia", "lmc") else "known_distances" for word in named}
    if (kin := next(iter(stars)).star.pulsator.kin) and (lent := shipped_calibration(kin.pulsator)):
        words |= {*lent.reference.anchors}
    return tuple(sorted(words))


def _paper_bias(
    stars: dict[Calibrator, ReferenceDistance], bands: tuple[str, ...], settings: Settings
) -> PaperBias | None:
    """Measure it in some bands, or else in all that each star has."""
    having, offsets = [known for known in stars if {*bands} <= {*known.star.curves}], []
    for known in having[:: 1 + len(having) // MOST_SAMPLED]:
        own = replace(settings.as_paper_model(), seed=star_seed(settings.seed or 0, known.name))
        own = replace(own, max_steps=_MOST_STEPS)
        with suppress(InputError):  # Fewer bands may put its colour off the grid.
            model = build_star_model(known.star.in_bands(bands), own) if bands else known.model
            distance = infer(model, own, "importance").marginals["distance"].median
            offsets.append(np.log(distance / stars[known].distance))
    if len(offsets) < FEWEST_STARS:
        return None
    bias, rms = float(np.mean(offsets)), float(np.sqrt(np.mean(np.square(offsets))))
    return PaperBias(len(offsets), round(bias, 4), round(rms, 4), bands)


def _wesenheit(stars: list[Calibrator]) -> WesenheitRelation | None:
    standard = [k for k in stars if set(k.star.pulsator.bands) <= set(k.star.curves)]
    used, absolute, predictors = relation_data(standard, "period_wesenheit")
    if len(used) < FEWEST_STARS:
        return None
    predictors[:, -1] *= np.ptp(predictors[:, -1]) > 0  # One [Fe/H] for all gives no slope.
    return WesenheitRelation(len(used), *np.linalg.lstsq(predictors, absolute)[0].round(4).tolist())


def calibration_summary(calibration: Calibration) -> CalibrationSummary:
    """Return what was learned: each shared term before and after, and the scatter that is left."""
    terms = {
        name: LearnedTerm(
            *shared_priors(pulsator_of(calibration.type))[name],
            *(part.tolist() for part in calibration.term(name)),
        )
        for name in SHARED
    }
    return CalibrationSummary(
        stars=calibration.stars,
        bands=tuple(calibration.bands),
        ranges=calibration.ranges,
        terms=terms,
        scales=calibration.scales,
        scale_errors=calibration.scale_errors,
        surveys=calibration.surveys,
        skipped=calibration.reference.skipped,
        warnings=tuple(skipped_notice(calibration.reference.skipped)),
    )
