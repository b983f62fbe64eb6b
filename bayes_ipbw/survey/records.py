"""What is kept of each star for the study of a population, and its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.priors import DISTANCE
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline.laplace import errors_by_source, gradients, without_mass_prior
from bayes_ipbw.results.summary_format import CODEC as SUMMARY_CODEC
from bayes_ipbw.sampling.distributions import Fixed, InverseUniform, Prior
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.codec import Codec
from bayes_ipbw.support.messages import InputError, Notice

STELLAR = ("radius", "teff", "mass", "luminosity")
"""The quantities of an :class:`AtDistance`, in its order."""

_NODES = (np.arange(16) + 0.5) / 16


@dataclass(frozen=True)
class AtDistance:
    """A star without the prior on mass, once its distance is known. All are natural logarithms.

    At ``distance`` the ``STELLAR`` quantities are ``logs``, and they change with it by ``slopes``.
    ``budget`` holds the errors that remain, by source.
    """

    distance: float
    logs: list[float]
    slopes: list[float]
    budget: dict[str, list[float]]


@dataclass(frozen=True)
class LogDistance:
    """A likelihood in ln d: its mean, its width and 16 evenly spaced quantiles."""

    mean: float
    sd: float
    nodes: list[float]


@dataclass(frozen=True, kw_only=True)
class StarRecord:
    """One star of a batch, without its draws.

    Attributes
    ----------
    type, model
        The star's class, and "calibrated" or "paper".
    feh, feh_given
        The [Fe/H] that was assumed, and whether the user gave it.
    prior_dominated
        Whether a prior sets the distance.
    error_budget
        The distance's fractional error, by source.
    log_distance
        The posterior, with the prior on distance divided out and that on radius made flat in
        log R. None if the distance was held fixed.
    at_distance
        From the optimum without the prior on mass. None if it has none, or the distance was fixed.
    """

    name: str
    type: str
    model: str
    period: float
    feh: float
    feh_given: bool
    prior_dominated: bool
    error_budget: dict[str, float]
    log_distance: LogDistance | None
    at_distance: AtDistance | None
    warnings: tuple[Notice, ...]


CODEC = Codec(
    {
        AtDistance: "distance logs slopes budget",
        LogDistance: "mean sd nodes",
        StarRecord: "name type model period feh feh_given prior_dominated error_budget "
        "log_distance at_distance warnings",
    }
)
CODEC.special(Notice, SUMMARY_CODEC.encode, lambda n: SUMMARY_CODEC.decode(n, Notice, "A warning"))


def log_distance(
    draws: Mapping[str, Array], weights: Array, priors: Mapping[str, Prior | Fixed]
) -> LogDistance | None:
    """Return the likelihood from weighted draws, and the ``priors`` that the user set."""
    if not isinstance(prior := priors.get("distance", DISTANCE), Prior):
        return None
    order = np.argsort(draws["distance"], axis=None)
    distance, radius = (draws[name].ravel()[order].astype(float) for name in MAIN[:2])
    x = np.log(distance)
    # A prior that is flat in 1/R would pull every member the same way; that in log R does not.
    inverse = "radius" not in priors or isinstance(priors["radius"], InverseUniform)
    weight = softmax(np.log(weights[order]) - prior.logpdf(distance) - x + inverse * np.log(radius))
    mean = float(weight @ x)
    nodes = np.interp(_NODES, np.cumsum(weight) - weight / 2, x)
    return LogDistance(mean, float(np.sqrt(weight @ (x - mean) ** 2)), nodes.tolist())


def at_distance(posterior: LogPosterior, optimum: Optimum) -> AtDistance | None:
    """Take the prior on mass away, and condition the Gaussian at the optimum on the distance."""
    try:
        if posterior.settings.uses_mass_prior:
            posterior, optimum = without_mass_prior(posterior, optimum)
        found = gradients(posterior, optimum)
        distance, along = found["distance"]
        pull = optimum.point_covariance @ along
    except (InputError, np.linalg.LinAlgError):
        return None
    if not along @ pull > 0:
        return None
    slopes = {name: float(found[name][1] @ pull / (along @ pull)) for name in STELLAR}
    parts = [errors_by_source(posterior, optimum, found[n][1] - slopes[n] * along) for n in STELLAR]
    sources = dict.fromkeys(source for part in parts for source in part)
    return AtDistance(
        float(np.log(distance)),
        np.log([found[name][0] for name in STELLAR]).tolist(),
        list(slopes.values()),
        {source: [round(part.get(source, 0.0), 5) for part in parts] for source in sources},
    )


def star_record(
    posterior: LogPosterior,
    optimum: Optimum,
    draws: Mapping[str, Array],
    weights: Array,
    *,
    prior_dominated: bool,
    error_budget: dict[str, float],
    warnings: tuple[Notice, ...],
) -> StarRecord:
    """Return the record of a posterior, from its draws and their weights, which add up to 1."""
    star, settings = posterior.model.star, posterior.settings
    return StarRecord(
        name=star.name,
        type=star.pulsator.key,
        model=settings.model,
        period=star.period,
        feh=star.feh,
        feh_given=star.feh_origin == "given",
        prior_dominated=prior_dominated,
        error_budget=error_budget,
        log_distance=log_distance(draws, weights, settings.priors),
        at_distance=at_distance(posterior, optimum),
        warnings=warnings,
    )
