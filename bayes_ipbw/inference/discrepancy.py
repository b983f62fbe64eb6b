"""The size of one star's discrepancy, from its own residuals."""

import numpy as np

from bayes_ipbw.inference.optimum import Optimum, find_modes
from bayes_ipbw.inference.posterior import Builder, LogPosterior
from bayes_ipbw.inference.settings import Settings
from bayes_ipbw.inference.setup import Setup

STAR_TO_STAR = 0.35
"""Prior width, in natural log, of one star's discrepancy about that of the field stars."""

_FACTORS = np.geomspace(0.25, 8, 200)


def residual_factor(posterior: LogPosterior, optimum: Optimum) -> float:
    """Return the factor on the discrepancy that the residuals call for.

    It is the root mean square of the factor's posterior, with the star's parameters integrated out
    in the Laplace approximation (restricted maximum likelihood).
    """
    contrasts = optimum.contrasts()
    seen = contrasts[:, : len(posterior.whiten)] @ posterior.whiten
    share, axes = np.linalg.eigh(seen @ posterior.sources["atmospheres"] @ seen.T)
    squares = (axes.T @ contrasts @ optimum.residuals) ** 2
    variance = 1 + np.outer(_FACTORS**2 - 1, share)
    deviance = (squares / variance + np.log(variance)).sum(axis=1)
    deviance += (np.log(_FACTORS) / STAR_TO_STAR) ** 2
    return float(np.sqrt(np.average(_FACTORS**2, weights=np.exp((deviance.min() - deviance) / 2))))


def settled_posterior(
    setup: Setup, settings: Settings, build: Builder = LogPosterior
) -> tuple[LogPosterior, list[Optimum]]:
    """Return the posterior with its discrepancy estimated and frozen, and its modes."""
    posterior = build(setup, settings, None)
    modes = find_modes(posterior)
    if settings.discrepancy is None:
        departures = posterior.departures.scaled(residual_factor(posterior, modes[0]))
        posterior = build(setup, settings, departures)
        modes = find_modes(posterior, None if len(posterior.starts()) > 1 else [modes[0].point])
    return posterior, modes
