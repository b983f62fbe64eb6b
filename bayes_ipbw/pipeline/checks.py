"""Every check on a finished fit, whichever way its draws were made. ``review`` runs them all."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.special import chdtrc, ndtr

from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.calibration import PaperBias
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.terms.light_curves import COLOUR_OFFSET
from bayes_ipbw.physics import harmonics, relations
from bayes_ipbw.pipeline.limits import (
    Contrasts,
    FitStatistics,
    Limits,
    check_likeness,
    fit_statistics,
    shipped_limits,
)
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.results.one_star import FitQuality, Marginal
from bayes_ipbw.sampling.diagnostics import ESS_GOAL, RHAT_LIMIT
from bayes_ipbw.sampling.distributions import Prior
from bayes_ipbw.sampling.emcee import Chains
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.support.arrays import Array, robust_scatter
from bayes_ipbw.support.messages import CAUTION, NOTE, SEVERE, Notice, idle, in_a_list, warn

POOR_P_VALUE = 0.005
POOR_DISCREPANCY = 2.0
"""Times the discrepancy of a typical field star."""

ZERO_POINT_SIGMA = 3.0, 5.0
"""In errors of a band's shift: a caution, and severe."""

WEAK_SIGNAL = 0.25
"""The fractional error of the distance above which the prior on the radius shapes the result."""

PULL_SIGMA = 3.0, 5.0
"""In widths of the prior: a caution, and severe."""

OVERSTATED = 5.0
"""Times the scatter of the points."""

PILED = 0.2
"""The share of draws within half a standard deviation of a wall. A half-normal has 24% there."""

NEAREST = 100.0
"""pc. No radial pulsator of these classes is nearer; Polaris is at about 135."""

OBSERVERS_APART = 0.07, 0.21
"""mag: once and three times the difference that the fit expects between two observers."""

_MAIN_OBSERVER = 0.1  # of a band's points
_BRIGHTEST = 3.6  # mag; in V only Polaris is brighter, and the next is l Car, at 3.7


def review(
    posterior: LogPosterior,
    modes: list[Optimum],
    points: Array,
    found: Mapping[str, Marginal],
    tension: list[Notice],
) -> tuple[FitQuality, list[Notice]]:
    """Return the quality of a fit and its warnings.

    ``points`` are a few draws, ``found`` has the marginals of distance, mass and T_eff, and
    ``tension`` the warnings from fitting again without each prior.
    """
    star = posterior.model.star
    quality, poor = fit_quality(posterior, points)
    notices = [
        *tension,
        *check_distance(found["distance"].median),
        *check_brightness(star),
        *poor,
        *check_zero_points(posterior, modes[0]),
        *check_grid(posterior, modes[0]),
        *check_pulls(posterior, modes[0]),
        *check_bounds(posterior, points),
        *check_observers(star),
        *check_errors(posterior, found["distance"].median),
        *check_priors_used(posterior),
        *check_plausible(found, star.pulsator),
        *model_notices(posterior, modes),
    ]
    statistics = fit_statistics(posterior, modes[0])
    return quality, graded(notices, statistics, shipped_limits(star.pulsator))


def graded(notices: list[Notice], fit: FitStatistics, limits: Limits) -> list[Notice]:
    """Add the limits' warnings, and give each warning the severity that the whole fit calls for.

    This is the only place where a warning's severity changes once it is raised.
    """
    severity = {}
    if fit.calibrated:  # The calibration's errors hold for B and V alone too.
        severity["bv-only"] = NOTE
    if abs(fit.reference_mag) >= _BRIGHTEST:
        # A near star is that bright in the infrared, and a differential band fails other checks.
        severity["differential-magnitudes"] = NOTE
    notices = [*notices, *check_likeness(fit, limits)]
    grades = limits.severities(fit)  # A tension that clean stars often show is a note.
    for name in grades.keys() & {"mass", "temperature"}:
        severity[f"{name}-prior-tension"] = grades[name]
    if any(notice.code == "unusual-temperature" for notice in notices):
        # If the zero points are known to be unsound, the colours show that their mean is too.
        severity["observers-disagree"] = SEVERE
    return [replace(n, severity=severity.get(n.code, n.severity)) for n in notices]


def fit_quality(posterior: LogPosterior, points: Array) -> tuple[FitQuality, list[Notice]]:
    """Return the posterior-predictive check of each band, from some draws.

    The p-value is the chance that new data would stray further from the model than these do. The
    discrepancy grows to meet a bad fit, so its size is judged too.
    """
    likelihood = posterior.likelihood
    misfit, squares = likelihood.misfit(posterior.state(points)), {}
    for name, term in likelihood.terms.items():
        for group, own in term.groups().items():
            rows = likelihood.rows[name].start + own
            residuals = misfit[:, rows]
            if term.loading is not None:
                root = np.linalg.cholesky(likelihood.covariance[np.ix_(rows, rows)])
                residuals = linalg.solve_triangular(root, residuals.T, lower=True).T
            squares[group] = residuals**2
    p_values = {
        name: float(chdtrc(block.shape[1], block.sum(axis=1)).mean())
        for name, block in squares.items()
    }
    size = posterior.systematics.scales.discrepancy
    typical = posterior.systematics.typical_discrepancy
    causes = [f"{name} (p = {p:.1g})" for name, p in p_values.items() if p < POOR_P_VALUE]
    if size > POOR_DISCREPANCY * typical:
        causes.append(f"the curves stray by {size:.3f} mag, {size / typical:.1f} times the usual")
    finding = f"The model fits poorly: {'; '.join(causes)}."
    quality = FitQuality(p_values, size, typical)
    return quality, [warn("poor-fit", finding)] if causes else []


def check_zero_points(posterior: LogPosterior, optimum: Optimum) -> list[Notice]:
    """Warn if shifting one band would improve the fit by more than its stated error allows."""
    contrasts = Contrasts(posterior, optimum)
    shifts, worst = {}, 0.0
    for band in posterior.model.star.bands:
        offset, error = contrasts.fitted(contrasts.in_bands({band: np.ones(1)}))
        if (sigma := abs(offset) / error) > ZERO_POINT_SIGMA[0]:
            shifts[band], worst = -offset, max(worst, sigma)
    if not shifts:
        return []
    fixes = " or ".join(f"{band} by {shift:+.2f}" for band, shift in shifts.items())
    finding = f"The bands' zero points disagree: shifting {fixes} mag would reconcile them."
    return [warn("zero-point-mismatch", finding, severe=worst > ZERO_POINT_SIGMA[1])]


def check_grid(posterior: LogPosterior, optimum: Optimum) -> list[Notice]:
    """Warn if the best model leaves the atmosphere grid, whose edge then stands in."""
    passed: dict[str, int] = {}
    for cycle in posterior.state(optimum.point).cycles:
        for edge, phases in cycle.model.forward.off_grid(cycle.values, cycle.pulsation).items():
            passed[edge] = max(passed.get(edge, 0), int(phases.sum()))
    where = ", ".join(f"{edge} at {count}" for edge, count in passed.items())
    finding = (
        f"The model is outside the atmosphere grid ({where} of {len(harmonics.PHASES)} phases), "
        "where the grid's edge stands in."
    )
    return [warn("model-off-grid", finding)] if passed else []


def check_pulls(posterior: LogPosterior, optimum: Optimum) -> list[Notice]:
    """Warn of parameters that the data drag far into the tail of any prior, yours or ours."""
    space, pulls = posterior.space, {}
    for own in posterior.parameters:
        prior = space.priors[own.sampled_name]
        for at in space.indices(own.sampled_name) if own.label else ():
            # To lie at a wall is no pull, and has a check of its own.
            pull = optimum.scores[at]
            if isinstance(prior, Prior):
                pull = min(pull, prior.without_walls().score(optimum.point[[at]])[0], key=abs)
            if abs(pull) > PULL_SIGMA[0]:
                pulls[own.label] = float(pull)
    if not pulls:
        return []
    listed = " and ".join(f"{label} by {pull:+.1f} sigma" for label, pull in pulls.items())
    finding = f"The data pull {listed} from the prior."
    severe = max(map(abs, pulls.values())) > PULL_SIGMA[1]
    return [warn("prior-pull", finding, severe=severe)]


def check_bounds(posterior: LogPosterior, points: Array) -> list[Notice]:
    """Warn if the draws crowd against a wall, more than the prior itself does. Zero is no wall."""
    piled = []
    for own in posterior.parameters:
        prior = posterior.space.priors[own.sampled_name]
        watched = own.name in (*posterior.settings.priors, "distance", "radius")
        if not (watched and isinstance(prior, Prior) and own.sampled_name in posterior.names):
            continue
        values = points[:, posterior.names.index(own.sampled_name)]
        reach = values.std() / 2
        for wall, inward in zip(prior.walls, (reach, -reach), strict=True):
            expected = ndtr(np.sign(inward) * prior.score(np.array([wall + inward])))[0]
            bound = 10**wall if own.logarithmic else wall
            if bound and np.mean(abs(values - wall) < reach) > max(PILED, 1.5 * expected):
                piled.append(f"{own.label or own.name} at {bound:.4g}")
    finding = f"The draws pile up at the bound of the prior: {', '.join(piled)}."
    return [warn("prior-bound", finding)] if piled else []


def observer_offsets(star: Star, band: str) -> list[tuple[float, int]]:
    """Return each observer's offset in mag and count of points, in the order of the input."""
    if star.points is None or band not in star.points.photometry.bands:
        return []
    mine = star.points.photometry.in_band(band)
    observer = star.points.photometry.observer[mine]
    _, first, counts = np.unique(observer, return_index=True, return_counts=True)
    offsets = star.points.offset[mine][first]
    return list(zip(offsets.tolist(), counts.tolist(), strict=True)) if len(first) > 1 else []


def check_observers(star: Star) -> list[Notice]:
    """Warn if the observers who supply much of a band disagree on its zero point."""
    apart = {}
    for band in star.curves:
        found = observer_offsets(star, band)
        least = _MAIN_OBSERVER * sum(count for _, count in found)
        main = [offset for offset, count in found if count >= least]
        if main and max(main) - min(main) > OBSERVERS_APART[0]:
            apart[band] = max(main) - min(main)
    if not apart:
        return []
    listed = ", ".join(f"{gap:.2f} mag in {band}" for band, gap in apart.items())
    finding = f"The observers disagree by {listed}, and their mean is taken for the truth."
    severe = max(apart.values()) > OBSERVERS_APART[1]
    return [warn("observers-disagree", finding, severe=severe)]


def check_errors(posterior: LogPosterior, distance: float) -> list[Notice]:
    """Warn of data whose errors are so large that they count for next to nothing."""
    star, error, idle_data = posterior.model.star, posterior.settings.parallax_err, []
    for band, curve in star.curves.items() if star.points else ():
        assert star.points is not None
        phase, mag, err, _ = star.points.in_band(band)
        stated = float(np.median(np.nan_to_num(err)))
        if stated > max(OVERSTATED * robust_scatter(mag - curve(phase)), curve.amplitude / 4):
            idle_data.append(f"the {band} points ({stated:.2g} mag, far above their scatter)")
    if error and error > relations.parallax(np.log10(distance)):
        idle_data.append(f"the parallax ({error:g} mas)")
    finding = f"The errors of {in_a_list(idle_data)} leave those data next to no weight."
    return [warn("errors-too-large", finding)] if idle_data else []


def check_priors_used(posterior: LogPosterior) -> list[Notice]:
    """Own up to a user's prior on something that this fit does not have."""
    if not posterior.settings.priors:
        return []
    had = {*posterior.priors_in_words(), *[COLOUR_OFFSET.name] * bool(posterior.model.colours)}
    why = "this fit has no such parameter"
    return idle(*((f"The prior on {n}", n not in had, why) for n in posterior.settings.priors))


def check_distance(distance: float) -> list[Notice]:
    """Warn of a distance at which no such star exists."""
    finding = f"No such star is as near as {distance:.3g} pc."
    return [warn("implausible-distance", finding)] if distance < NEAREST else []


def check_brightness(star: Star) -> list[Notice]:
    """Warn of a V curve that is brighter than any such star, as differential ones are."""
    curve = star.curves.get("V")
    if curve is None or curve.coefficients[0] >= _BRIGHTEST:
        return []
    finding = f"At V = {curve.coefficients[0]:.1f}, it is brighter than any such star but Polaris."
    return [replace(warn("implausible-distance", finding), severity=CAUTION)]


def check_plausible(found: Mapping[str, Marginal], pulsator: Pulsator) -> list[Notice]:
    """Warn of a star unlike any of its class, and of data that hardly measure the distance."""
    notices = []
    mass, teff, distance = found["mass"].median, found["teff"].median, found["distance"]
    lightest, heaviest = pulsator.plausible_mass
    if not lightest <= mass <= heaviest:
        finding = (
            f"The mass, {mass:.3f} M_sun, is outside the {lightest:.2g}-{heaviest:.2g} "
            f"of {pulsator.name} stars. Radius and distance are likely off in the same sense."
        )
        notices.append(warn("implausible-mass", finding))
    if not pulsator.plausible_teff[0] <= teff <= pulsator.plausible_teff[1]:
        finding = (
            f"The mean temperature, {teff:.0f} K, is outside the {pulsator.name} instability strip."
        )
        notices.append(warn("implausible-teff", finding))
    if (width := (distance.high - distance.low) / 2 / distance.median) > WEAK_SIGNAL:
        finding = (
            f"The data fix the distance only to {width:.0%}, so the prior on the radius shapes "
            "the result."
        )
        notices.append(warn("weak-signal", finding))
    return notices


def check_convergence(chains: Chains, code: str = "not-converged", what: str = "") -> list[Notice]:
    """Say so, loudly, if the cap came before convergence."""
    finding = (
        f"THE CHAINS{what} DID NOT CONVERGE in {chains.steps} steps: R-hat is "
        f"{chains.max_rhat:.3f} (needs < {RHAT_LIMIT}) and the effective sample "
        f"{chains.min_ess:.0f} (needs {ESS_GOAL})."
    )
    return [] if chains.converged else [warn(code, finding)]


def paper_bias_text(measured: PaperBias) -> str:
    bands = f" in {', '.join(measured.bands)}" if measured.bands else ""
    return (
        f"With the paper's physics, the published p and no prior on mass, {measured.stars} "
        f"calibrators of this class{bands} came out {measured.bias:+.0%} from their known "
        f"distances on average ({measured.rms:.0%} rms). That model's intervals do not include "
        "this bias."
    )


def model_notices(posterior: LogPosterior, modes: list[Optimum]) -> list[Notice]:
    """Return what a user must know of the model and the options that were chosen."""
    model, settings = posterior.model, posterior.settings
    notices = [*model.star.notices, *model.notices, *posterior.systematics.notices]
    bias = settings.reference(model.star).paper_bias
    notices += [notice for term in posterior.terms for notice in term.warnings()]
    if settings.model == "paper" and bias:
        notices.append(warn("paper-bias", paper_bias_text(bias)))
    if not settings.knows_reddening(model.star):
        finding = (
            "E(B-V) was not given. It is fitted under a broad prior, and rests on the temperature "
            "that such a star should have, unless there is an infrared band. An error in a band's "
            "zero point would pass for reddening."
        )
        notices.append(warn("ebv-fitted", finding))
    if len(modes) > 1:
        finding = f"The posterior has {len(modes)} separate maxima."
        notices.append(warn("several-maxima", finding))
    return notices
