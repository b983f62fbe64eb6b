"""Every check on a fit, in one place, whichever way its draws were made."""

from collections.abc import Mapping
from dataclasses import replace

from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.pipeline import checks
from bayes_ipbw.pipeline.doubts import general
from bayes_ipbw.pipeline.doubts.likeness import judged
from bayes_ipbw.pipeline.doubts.limits import shipped_limits
from bayes_ipbw.pipeline.doubts.signs import read_signs
from bayes_ipbw.results.one_star import FitQuality, Marginal
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import Notice
from bayes_ipbw.support.severities import NOTE


def fixed_checks(
    posterior: LogPosterior, modes: list[Optimum], points: Array, found: Mapping[str, Marginal]
) -> tuple[FitQuality, list[Notice]]:
    """Return the quality of the fit, and the warnings that need no learned limits."""
    star = posterior.model.star
    quality, poor = checks.fit_quality(posterior, points)
    notices = [
        *general.check_distance(found["distance"].median),
        *poor,
        *checks.check_zero_points(posterior, modes[0]),
        *checks.check_grid(posterior, modes[0]),
        *checks.check_velocities(posterior),
        *general.check_pulls(posterior, modes[0]),
        *general.check_observers(star),
        *checks.check_plausible(found, star.pulsator),
        *checks.model_notices(posterior, modes),
    ]
    if posterior.settings.model != "paper":  # The calibration's errors hold for such bands too.
        notices = [replace(n, severity=NOTE) if n.code == "bv-only" else n for n in notices]
    return quality, general.excuse_bright_bands(notices, star)


def review(
    posterior: LogPosterior,
    modes: list[Optimum],
    points: Array,
    found: Mapping[str, Marginal],
    tension: list[Notice],
) -> tuple[FitQuality, list[Notice]]:
    """Return the quality of the fit and its warnings, from a few draws and the marginals."""
    quality, notices = fixed_checks(posterior, modes, points, found)
    notices = [*tension, *notices]
    if limits := shipped_limits(posterior.model.star.pulsator):
        notices = judged(notices, read_signs(posterior, modes[0]), limits)
    return quality, notices
