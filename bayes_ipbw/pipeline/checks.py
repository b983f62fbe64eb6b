"""Doubts about a finished fit: how well it fits, and whether the star is a plausible one."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg
from scipy.special import chdtrc

from bayes_ipbw.model.likelihood import LightCurves, SparsePoints
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.systematics.calibration import PaperBias
from bayes_ipbw.model.systematics.covariance import build_systematics
from bayes_ipbw.model.systematics.layout import PER_BAND
from bayes_ipbw.physics import harmonics
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.results.one_star import FitQuality, Marginal
from bayes_ipbw.sampling.convergence import ESS_GOAL, RHAT_LIMIT
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.sampling.sampler import Chains
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import Notice
from bayes_ipbw.support.severities import CAUTION, SEVERE

POOR_P_VALUE = 0.005
POOR_DISCREPANCY = 2.0
"""Times the discrepancy of a typical field star."""

BINARY_SCATTER = 2.0, 0.05
"""Velocities are doubted if they stray by this many km/s, and by this share of their amplitude."""

ZERO_POINT_SIGMA, ZERO_POINT_SEVERE = 3.0, 5.0
WEAK_SIGNAL = 0.25
"""The fractional error of the distance above which the prior on the radius shapes the result."""


def fit_quality(posterior: LogPosterior, points: Array) -> tuple[FitQuality, list[Notice]]:
    """Return the posterior-predictive check of each band, from some draws.

    The p-value is the chance that new data would stray further from the model than these do. The
    discrepancy grows to meet a bad fit, so its size is judged too.
    """
    likelihood = posterior.likelihood
    misfit, squares = likelihood.misfit(posterior.state(points)), {}
    for name, term in likelihood.terms.items():
        if isinstance(term, LightCurves | SparsePoints):
            for band in dict.fromkeys(term.bands.tolist()):
                rows = likelihood.rows[name].start + np.flatnonzero(term.bands == band)
                root = np.linalg.cholesky(likelihood.covariance[np.ix_(rows, rows)])
                squares[band] = linalg.solve_triangular(root, misfit[:, rows].T, lower=True).T ** 2
        elif term.measured and term.loading is None:
            squares[name] = misfit[:, likelihood.rows[name]] ** 2
    p_values = {
        name: float(chdtrc(block.shape[1], block.sum(axis=1)).mean())
        for name, block in squares.items()
    }
    size = posterior.systematics.scales.discrepancy
    typical = build_systematics(posterior.model, posterior.settings).scales.discrepancy
    causes = [f"{name} (p = {p:.1g})" for name, p in p_values.items() if p < POOR_P_VALUE]
    if size > POOR_DISCREPANCY * typical:
        causes.append(f"the curves stray by {size:.3f} mag, {size / typical:.1f} times the usual")
    message = (
        f"The model fits poorly: {'; '.join(causes)}. Look at the residuals, the period and the "
        "bands' names."
    )
    quality = FitQuality(p_values, size, typical)
    return quality, [Notice("poor-fit", message)] if causes else []


def check_zero_points(posterior: LogPosterior, optimum: Optimum) -> list[Notice]:
    """Warn if shifting one band would improve the fit by more than its stated error allows."""
    contrasts = optimum.contrasts()
    left = contrasts @ optimum.residuals
    shifts, worst = {}, 0.0
    for index, band in enumerate(posterior.model.star.bands):
        effect = posterior.likelihood.whiten @ posterior.likelihood.loading[:, index * PER_BAND]
        seen = contrasts[:, : len(effect)] @ effect
        length = max(float(np.linalg.norm(seen)), 1e-9)
        if abs(sigma := seen @ left / length) > ZERO_POINT_SIGMA:
            shifts[band] = -sigma / length
            worst = max(worst, abs(sigma))
    if not shifts:
        return []
    fixes = " or ".join(f"{band} by {shift:+.2f}" for band, shift in shifts.items())
    message = (
        f"The bands' zero points disagree: shifting {fixes} mag would reconcile them. Check the "
        "photometric calibration and --ebv, or try --free-colours."
    )
    return [
        Notice("zero-point-mismatch", message, SEVERE if worst > ZERO_POINT_SEVERE else CAUTION)
    ]


def check_velocities(posterior: LogPosterior) -> list[Notice]:
    """Warn of velocities that stray from any one curve, as those of a binary do."""
    if (term := posterior.velocities) is None:
        return []
    jitter, wander = term.scatter.jitter, term.scatter.wander
    limit = max(BINARY_SCATTER[0], BINARY_SCATTER[1] * float(harmonics.amplitude(term.template)))
    message = (
        f"The velocities scatter like a binary's: beyond their errors, by {wander:.1f} km/s from "
        f"season to season and {jitter:.1f} km/s within one. Their errors are widened to match. "
        "Remove any orbit, and check the observers' zero points, the quoted errors and the times."
    )
    return [Notice("binary-velocities", message)] if np.hypot(jitter, wander) > limit else []


def check_grid(posterior: LogPosterior, optimum: Optimum) -> list[Notice]:
    """Warn if the best model leaves the atmosphere table, whose edge then stands in."""
    passed: dict[str, int] = {}
    for cycle in posterior.state(optimum.point).cycles:
        for edge, phases in cycle.model.forward.off_table(cycle.values, cycle.pulsation).items():
            passed[edge] = max(passed.get(edge, 0), int(phases.sum()))
    where = ", ".join(f"{edge} at {count}" for edge, count in passed.items())
    message = (
        f"The model is outside the atmosphere table ({where} of {len(harmonics.PHASES)} phases), "
        "where the table's edge stands in. Check --ebv and the bands' zero points."
    )
    return [Notice("model-off-grid", message)] if passed else []


def check_plausible(found: Mapping[str, Marginal], pulsator: Pulsator) -> list[Notice]:
    """Warn of a star unlike any of its class, and of data that hardly measure the distance."""
    notices = []
    mass, teff, distance = found["mass"].median, found["teff"].median, found["distance"]
    lightest, heaviest = pulsator.plausible_mass
    if not lightest <= mass <= heaviest:
        message = (
            f"The mass, {mass:.3f} M_sun, is outside the {lightest:.2g}-{heaviest:.2g} "
            f"of {pulsator.name} stars. Radius and distance are likely off in the same sense. "
            "Check --type, and compare with --mass-prior."
        )
        notices.append(Notice("implausible-mass", message))
    if not pulsator.plausible_teff[0] <= teff <= pulsator.plausible_teff[1]:
        message = (
            f"The mean temperature, {teff:.0f} K, is outside the {pulsator.name} instability "
            "strip. Check --ebv, the bands' names and their zero points."
        )
        notices.append(Notice("implausible-teff", message))
    if (width := (distance.high - distance.low) / 2 / distance.median) > WEAK_SIGNAL:
        message = (
            f"The data fix the distance only to {width:.0%}, so the prior on the radius shapes "
            "the result. Add points, or a redder band."
        )
        notices.append(Notice("weak-signal", message))
    return notices


def check_convergence(chains: Chains, code: str = "not-converged", what: str = "") -> list[Notice]:
    """Say so, loudly, if the cap came before convergence."""
    message = (
        f"THE CHAINS{what} DID NOT CONVERGE in {chains.steps} steps: R-hat is "
        f"{chains.max_rhat:.3f} (needs < {RHAT_LIMIT}) and the effective sample "
        f"{chains.min_ess:.0f} (needs {ESS_GOAL}). Do not quote these intervals; raise --max-steps."
    )
    return [] if chains.converged else [Notice(code, message)]


def paper_bias_text(measured: PaperBias) -> str:
    return (
        f"Under the paper's physics and with no prior on mass, {measured.stars} calibrators "
        f"came out {measured.bias:+.0%} from their known distances on average "
        f"({measured.rms:.0%} rms). That model's intervals do not include this bias."
    )


def model_notices(posterior: LogPosterior, modes: list[Optimum]) -> list[Notice]:
    """Return what a user must know of the model and the options that were chosen."""
    model, settings = posterior.model, posterior.settings
    notices = [*model.star.notices, *model.notices, *posterior.systematics.notices]
    bias = settings.reference(model.star.pulsator).paper_bias
    for node in posterior.nodes.models if posterior.nodes else ():
        notices += [n for n in node.notices if n.code not in {seen.code for seen in notices}]
    if settings.model == "paper" and bias:
        notices.append(Notice("paper-bias", paper_bias_text(bias)))
    if model.star.ebv is None and "ebv" not in settings.priors:
        message = (
            "E(B-V) was not given. It is fitted under a broad prior, and rests on the temperature "
            "that such a star should have, unless there is an infrared band. An error in a band's "
            "zero point would pass for reddening. Give --ebv if you know it."
        )
        notices.append(Notice("ebv-fitted", message))
    if settings.free_colours:
        message = (
            "Free colour zero points trade against reddening and temperature, so the temperature "
            "leans on its prior, the instability strip."
        )
        notices.append(Notice("free-colours", message))
    if settings.blend:
        message = (
            "A neighbour's light is fitted. Its share rests on the amplitude and colours that such "
            "a star should have, and cannot be negative, so an unblended star comes out too far."
        )
        notices.append(Notice("blend-fitted", message))
    if len(modes) > 1:
        message = f"The posterior has {len(modes)} separate maxima. Look at the corner plot."
        notices.append(Notice("several-maxima", message))
    return notices
