"""One star as a calibration sees it: linear near its own optimum, its parameters projected out.

Learning from what is left is generalised least squares with each star's parameters integrated out.
Averaging best-fit residuals would miss the part that the parameters absorb. The optimum is that
under a blank calibration, so no star depends on any other, and leaving some out costs no refit.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from bayes_ipbw.calibration.calibrators import Calibrator
from bayes_ipbw.calibration.reml import EffectPrior, LinearStar
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.systematics import effects
from bayes_ipbw.model.systematics.covariance import template_root
from bayes_ipbw.model.systematics.effects import Effect
from bayes_ipbw.model.systematics.layout import picking
from bayes_ipbw.model.systematics.scales import SOURCES
from bayes_ipbw.model.systematics.scatter import unit_roots
from bayes_ipbw.physics import relations
from bayes_ipbw.sampling.optimum import find_modes
from bayes_ipbw.support.arrays import Array

CURVE_TAIL, OUTLIER_TAIL = 8.0, 5.0
"""Degrees of freedom of the Student-t: of a star's curves, and of its means, mass and T_eff."""

SHARED_REDDENING = 0.8
"""The part of a member's stated error of E(B−V) that its whole population shares."""

POPULATION_FEH_ERR = 0.15
"""dex, shared by a population besides each member's own error."""

_ANYWHERE = (1e4, 3.0)  # pc, and the width in ln d: the prior of a distance that is no anchor
_FLAT = ("log_distance", "log_radius", "log_teff")
"""Their broad priors are left out: a thousand of them would set the scale."""

_LOOSER = 30.0
"""On the prior of the T_eff harmonics, which says where a fit may go and not where stars lie."""


def depth_name(population: str) -> str:
    return f"depth of {population}"


def linearise(known: Calibrator, settings: Settings) -> LinearStar:
    """Return a star under the calibration in ``settings``, which must be blank, or the paper's."""
    posterior = LogPosterior(known.model, settings)
    model, space, likelihood = posterior.model, posterior.space, posterior.likelihood
    optimum = find_modes(posterior, posterior.starts()[:1])[0]
    stacked = posterior.misfit_and_slopes(optimum.point)
    stacked[0, : likelihood.joint] += likelihood.offset
    kept = np.setdiff1d(np.flatnonzero(space.has_own_prior), space.indices(*_FLAT))

    # The rows: the likelihood's, the parameters' own priors, a parallax, and a member's distance.
    first = stacked.shape[1]
    size = first + len(kept) + 2
    rows = np.eye(size)
    values = np.concatenate([stacked[0], optimum.scores[kept], [0.0, 0.0]])
    slopes = np.vstack([stacked[1:].T * optimum.slopes, np.eye(len(space))[kept]])
    slopes = np.pad(slopes, ((0, 2), (0, 0)))
    loading = np.pad(likelihood.loading, ((0, size - likelihood.joint), (0, 0)))
    rest = np.eye(size)
    joint = (slice(likelihood.joint),) * 2
    rest[joint] = likelihood.sources["photometry"]
    loose = first + np.flatnonzero(np.isin(kept, space.indices("teff_series")))
    rest[loose, loose] = _LOOSER**2
    roots: dict[str, Array] = {name: loading @ root for name, root in unit_roots(model).items()}
    shared = [Effect("nothing", rows[:, :0])]  # all that stars share under the paper's model

    if calibration := settings.calibration_for(model.star.pulsator):
        template = loading @ template_root(model, settings)
        rest += template @ template.T
        shared = []
        rest[joint] += likelihood.sources["table_shape"]
        (distance,) = space.indices("log_distance")
        log_distance, per_score = optimum.point[distance], np.log(10) * optimum.slopes[distance]
        if (truth := known.truth) and known.anchor and (truth.measured or not known.population):
            parallax = relations.parallax(log_distance)
            values[-2] = (truth.parallax - parallax) / truth.error
            slopes[-2, distance] = parallax * per_score / truth.error
            loading[-2] = picking("parallax_offset", len(model.forward.bands))[0]
            loading[-2] *= truth.measured / truth.error
        in_systematics = effects.common_effects(model, calibration)
        in_systematics += effects.survey_effects(model, known.survey)
        if population := known.population:
            in_systematics += effects.population_effects(model, population)
            centre, width = _population_distance(known)
            values[-1], slopes[-1, distance] = np.log(10**log_distance / centre), per_score
            rest[-1, -1], roots[depth_name(population)] = 0, rows[:, [-1]]
            shared.append(Effect(f"distance of {population}", rows[:, [-1]], width))
            for name, error in (("ebv", SHARED_REDDENING), ("feh", POPULATION_FEH_ERR)):
                for row in first + np.flatnonzero(np.isin(kept, space.indices(name))):
                    column = rows[:, [row]] / (model.star.feh_err if name == "feh" else 1)
                    shared.append(Effect(f"{name} of {population}", column, error))
                    rest[row, row] -= error**2 * (name == "ebv")
        shared[:0] = [replace(e, columns=loading @ e.columns) for e in in_systematics]

    nominal = rest + _rough_scatter(roots, posterior)
    whiten = linalg.solve_triangular(np.linalg.cholesky(nominal), rows, lower=True)
    project = np.linalg.qr(whiten @ slopes, mode="complete")[0][:, len(space) :].T @ whiten
    roots = {name: project @ root for name, root in roots.items() if root.any()}
    directions = {
        f"{name} slopes": project @ loading @ picking(name, len(model.forward.bands))[0]
        for name in (effects.SLOPE_PRIORS if calibration else ())
    }
    return LinearStar(
        values=project @ values,
        columns={effect.name: project @ effect.columns for effect in shared},
        priors={effect.name: _prior(effect) for effect in shared},
        rest=project @ rest @ project.T,
        scales=tuple(roots),
        tails=np.array(
            [CURVE_TAIL if n in SOURCES["atmospheres"] else OUTLIER_TAIL for n in roots]
        ),
        shapes=np.array([root @ root.T for root in roots.values()]),
        blurred={name: (along, model.predictor_root) for name, along in directions.items()},
    )


def _rough_scatter(roots: dict[str, Array], posterior: LogPosterior) -> Array:
    """Return a rough covariance of the star's own departures; it only conditions the algebra."""
    sizes = vars(posterior.systematics.scales)
    rough = np.hstack([sizes.get(name, 0.01) * root for name, root in roots.items()])
    return rough @ rough.T


def _population_distance(known: Calibrator) -> tuple[float, float]:
    truth = known.truth
    if truth and known.anchor and not truth.measured:
        return truth.distance, truth.error / truth.parallax
    return _ANYWHERE


def _prior(effect: Effect) -> EffectPrior:
    ones = np.ones(effect.columns.shape[1])
    return EffectPrior(effect.mean * ones, effect.sd * ones, effect.scale)
