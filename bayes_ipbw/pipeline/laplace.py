"""What the Gaussian approximation at the optimum tells: where the precision comes from."""

import numpy as np

from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.physics.quantities import RESULTS
from bayes_ipbw.results.one_star import Estimate, PriorEffect, WithoutPrior
from bayes_ipbw.results.wording import describe
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.sampling.space import difference_points
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import Notice, warn

DOMINATED_BELOW = 0.5
"""A prior dominates a quantity if less than this share of its precision is the data's."""

TENSION_LIMIT = 2.5

Estimates = dict[str, tuple[float, float]]
"""Each quantity at the optimum, and its error: of the natural log, or in mag or dex."""

_LOGARITHMS = ("abs_mag", "logg")

_ALIASES = {"grid_shape": "atmospheres", "predictors": "temperature_relation"}
_ALWAYS_LISTED = (
    *("photometry", "zero_points", "reddening", "metallicity"),
    *("template", "projection_factor", "atmospheres"),
)


def gradients(posterior: LogPosterior, optimum: Optimum) -> dict[str, tuple[float, Array]]:
    """Return each quantity at the optimum, and its gradient: of the natural log, or mag or dex."""
    columns = list(range(posterior.ndim))
    points, steps = difference_points(posterior.space, optimum.point, columns)
    stepped, found = posterior.quantities(points), {}
    for name in (name for name in stepped if name in RESULTS):
        values = stepped[name] if name.startswith(_LOGARITHMS) else np.log(stepped[name])
        found[name] = float(stepped[name][0]), (values[1:] - values[0]) / steps
    return found


def estimates(posterior: LogPosterior, optimum: Optimum) -> Estimates:
    """Return each quantity at the optimum, and its error, in the units of :func:`gradients`."""
    return {
        name: (value, float(np.sqrt(slope @ optimum.point_covariance @ slope)))
        for name, (value, slope) in gradients(posterior, optimum).items()
    }


def as_estimate(name: str, value: float, error: float) -> Estimate:
    """Return the 68% interval of a quantity whose error is fractional."""
    factor = float(np.exp(error))
    return Estimate(value, value / factor, value * factor, describe(name).unit)


def prior_effect(held: Estimates, free: Estimates, cost: float) -> PriorEffect:
    """Compare the estimates with a prior and without it, which ``cost`` so much in χ²."""
    share = {
        name: min((held[name][1] / error) ** 2, 1.0) if error else 1.0
        for name, (_, error) in free.items()
    }
    distance, mass, teff = (as_estimate(q, *free[q]) for q in ("distance", "mass", "teff"))
    return PriorEffect(
        tuple(name for name in share if share[name] < DOMINATED_BELOW),
        share,
        WithoutPrior(distance, mass, teff),
        max(cost, 0.0) ** 0.5,
    )


def check_tension(name: str, effect: PriorEffect | None) -> list[Notice]:
    """Warn if the data disagree with the prior on mass, or that on temperature."""
    if not effect or effect.tension_sigma <= TENSION_LIMIT or not effect.without.teff:
        return []
    alone = effect.without
    finding = (
        f"The data and the prior on {name} disagree by {effect.tension_sigma:.1f} sigma: "
        f"without it the distance is about {alone.distance.median:.0f} pc, the mass "
        f"{alone.mass.median:.2f} M_sun and T_eff {effect.without.teff.median:.0f} K."
    )
    return [warn(f"{name}-prior-tension", finding)]


def error_budget(posterior: LogPosterior, optimum: Optimum) -> dict[str, float]:
    """Return the fractional error of the distance by source; they add in quadrature."""
    gradient = np.zeros(posterior.ndim)
    if "log_distance" in posterior.space.columns:
        gradient[posterior.space.indices("log_distance")] = np.log(10)
    return errors_by_source(posterior, optimum, gradient)


def errors_by_source(
    posterior: LogPosterior, optimum: Optimum, gradient: Array
) -> dict[str, float]:
    """Return the error of the quantity that has this ``gradient``, by source.

    Near the optimum the quantity is a weighted sum of the residuals, priors included. Each source's
    part is the scatter that it gives that sum.
    """
    variance, space = dict.fromkeys(_ALWAYS_LISTED, 0.0), posterior.space
    gain = optimum.jacobian @ optimum.covariance @ (optimum.slopes * gradient)

    def add(source: str, amount: Array | float) -> None:
        variance[source] = variance.get(source, 0.0) + float(amount)

    likelihood = posterior.likelihood
    at = len(likelihood.whiten)
    on_rows = gain[:at] @ likelihood.whiten
    for source, covariance in likelihood.sources.items():
        add(_ALIASES.get(source, source), on_rows @ covariance @ on_rows)
    if "p_factor" in likelihood.rows:
        shared, row = likelihood.sources["calibration"], likelihood.rows["p_factor"].start
        explained = (on_rows @ shared[row]) ** 2 / shared[row, row]
        add("projection_factor", explained)
        add("calibration", -explained)
    for term in likelihood.terms.values():
        if term.loading is None:
            add(term.title, np.sum(gain[at : at + term.size] ** 2))
            at += term.size
    on_priors = np.zeros(len(space))
    on_priors[space.has_own_prior] = gain[at:]
    for parameter in posterior.parameters:
        add(parameter.source, np.sum(on_priors[space.indices(parameter.sampled_name)] ** 2))
    return {
        source: float(np.sqrt(max(amount, 0.0)))
        for source, amount in variance.items()
        if amount > 1e-10 or source in _ALWAYS_LISTED
    }
