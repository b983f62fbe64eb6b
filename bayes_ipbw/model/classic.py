"""The paper's method as published: least squares under the four settings A-D."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from bayes_ipbw.model.posterior import TEFF_STARTS, LogPosterior
from bayes_ipbw.model.settings import WEIGHTS, Settings
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.starting_curve import reliable_bands
from bayes_ipbw.physics import harmonics, quantities
from bayes_ipbw.physics.forward import NEUTRAL, VP_ORDER
from bayes_ipbw.physics.harmonics import PHASES
from bayes_ipbw.sampling.distributions import Fixed, Normal
from bayes_ipbw.sampling.optimum import find_modes
from bayes_ipbw.sampling.space import ParameterPrior, ParameterSpace, Series, difference_points
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import Notice, warn

SETTINGS = {
    "A": ("ic", "medium"),
    "B": ("ic", "large"),
    "C": ("fixed", "medium"),
    "D": ("fixed", "large"),
}
"""The paper's Table 1: each setting's template and weight."""

MEDIUM_PENALTY = 0.003
"""mag per km/s of departure from the template, which keeps it within about 4 km/s."""

_FREE = ("log_distance", "log_radius", "log_teff")


@dataclass(frozen=True, eq=False)
class Solution:
    """One least-squares fit. If it has a ``failure``, that says why, and the rest is empty.

    The last three fields are not stored. They are the formal, fractional errors, the parameters
    that were held, and each band's series.
    """

    quantities: dict[str, float]
    curves: dict[str, Array]
    failure: str | None = None
    errors: dict[str, float] = field(default_factory=dict)
    held: dict[str, float] = field(default_factory=dict)
    series: dict[str, Array] = field(default_factory=dict)


def solved(solutions: Mapping[str, Solution]) -> dict[str, Solution]:
    """Return those of A-D that did not fail."""
    return {name: found for name, found in solutions.items() if not found.failure}


class _LeastSquares:
    """Equal weights on the band nearest to V and on its colours, at evenly spaced phases."""

    def __init__(
        self, model: StarModel, fixed: dict[str, float], template: str, weight: str, excluded: Mask
    ) -> None:
        self.model = model
        bands = reliable_bands(model.star, model.forward.atmospheres)
        everything = model.star.bands
        self.bands, self.places = bands, [everything.index(band) for band in bands]
        self.mixing = np.eye(len(everything))[self.places]
        self.mixing[:, everything.index(model.star.reference_band)] = -1
        is_colour = np.array(bands) != model.star.reference_band
        self.used = ~np.outer(is_colour, excluded).ravel()
        # The model has no more harmonics than this, so any others would only alias.
        series = [
            harmonics.resize(c.coefficients, harmonics.ORDER) for c in model.star.curves.values()
        ]
        series += [0 * series[0]] * len(model.star.sparse)
        self.observed = harmonics.evaluate(np.array(series), PHASES)
        penalty = MEDIUM_PENALTY * WEIGHTS["medium"] / WEIGHTS[weight]
        self.penalty = penalty * np.sqrt(len(PHASES) / 2)  # the sum over phases, by Parseval

        # There are no priors here: the widths set only the steps of the derivatives.
        free = (*_FREE, *model.colours)
        priors: dict[str, ParameterPrior] = dict.fromkeys(free, Normal(0, 0.1))
        self.held = fixed | {"blend": float(template == "ic")}
        priors |= {name: Fixed(value) for name, value in self.held.items()}
        priors["vp_series"] = Series(np.ones(2 * VP_ORDER))
        priors["teff_series"] = Series(np.ones(2 * harmonics.ORDER))
        self.space = ParameterSpace(priors)

    def _mixed(self, magnitudes: Array) -> Array:
        return np.hstack(list(np.tensordot(self.mixing, magnitudes, 1)))[:, self.used]

    def residuals(self, points: Array) -> Array:
        values = self.space.unpack(points)
        misfit = self._mixed(self.model.cycle(values).magnitudes() - self.observed[:, None])
        return np.nan_to_num(
            np.hstack([misfit, self.penalty * values["vp_series"]]), False, 1e3, 1e3, -1e3
        )

    def jacobian(self, point: Array) -> Array:
        points, steps = difference_points(self.space, point, list(range(len(point))))
        stepped = self.residuals(points)
        return (stepped[1:] - stepped[0]).T / steps

    def solve(self, teff_offset: float) -> tuple[float, Solution]:
        guess = self.model.guess | {"log_teff": self.model.guess["log_teff"] + teff_offset}
        with np.errstate(all="ignore"):
            fit = optimize.least_squares(
                lambda point: self.residuals(point[None])[0],
                self.space.pack(guess),
                jac=self.jacobian,
                method="lm",
                x_scale="jac",
                ftol=1e-9,
                max_nfev=200,
            )
        values = self.space.unpack(fit.x[None])
        if failure := self._failure(fit.success, values):
            return np.inf, Solution({}, {}, failure)
        cycle = self.model.cycle(values)
        means = cycle.means() | {n: values[n] for n in self.model.colours}
        rms = np.sqrt(np.mean(fit.fun[: -2 * VP_ORDER] ** 2))
        curves = quantities.physical_curves(cycle.pulsation)
        roots = np.linalg.pinv(fit.jac)[self.space.indices(*_FREE)]
        distance, radius, teff = np.log(10) * rms * np.linalg.norm(roots, axis=1)
        mass = self.model.forward.equation.radius * radius
        series = harmonics.project(cycle.magnitudes()[:, 0], harmonics.ORDER)
        return fit.cost, Solution(
            {name: float(value[0]) for name, value in means.items()} | {"rms": float(rms)},
            {name: curve[0] for name, curve in curves.items()},
            errors={"distance": distance, "radius": radius, "mass": mass, "teff": teff},
            held=self.held,
            series=dict(zip(self.bands, series[self.places], strict=True)),
        )

    def _failure(self, converged: bool, values: dict[str, Array]) -> str | None:
        log_radius, log_teff = values["log_radius"][0], values["log_teff"][0]
        coolest, hottest = self.model.forward.lookup.log_teff_range
        smallest, largest = self.model.star.pulsator.radii
        if not np.log10(smallest) < log_radius < np.log10(largest):
            return f"the radius ran away, out of {smallest:.3g}-{largest:.3g} solar radii"
        if not coolest < log_teff < hottest:
            return "the temperature ran out of the atmosphere grid"
        return None if converged else "Levenberg-Marquardt did not converge"


def solve_classic(model: StarModel, settings: Settings) -> tuple[dict[str, Solution], list[Notice]]:
    """Run A-D. The paper has no free reddening, so an unknown one is taken from the posterior."""
    model, star, notices = model.using(settings.as_paper_model()), model.star, []
    if len(star.curves) < 2:
        finding = "A-D need two bands that cover the cycle, and there is one."
        return {}, [warn("classic-failed", finding)]
    ebv = star.ebv
    if ebv is None:
        posterior = LogPosterior(model, settings.as_paper_model())
        ebv = float(posterior.space.unpack(find_modes(posterior)[0].point[None])["ebv"][0])
        finding = f"A-D use E(B-V) = {ebv:.3f}, the most probable value under the paper's physics."
        notices.append(warn("classic-ebv", finding))
    fixed = NEUTRAL | {"feh": star.feh, "ebv": ebv}
    fixed["p_factor"] = settings.p_factor or star.pulsator.p_factor[0]

    solutions, rivals = {}, []
    for name, (template, weight) in SETTINGS.items():
        if template == "ic" and not model.has_ic_template:
            continue
        problem = _LeastSquares(model, fixed, template, weight, settings.excluded(star))
        tries = [problem.solve(by) for by in (TEFF_STARTS if model.colours else (0.0,))]
        least, solutions[name] = min(tries, key=lambda attempt: attempt[0])
        teffs = [found.quantities["teff"] for cost, found in tries if cost < 2 * least]
        if teffs and np.ptp(teffs) > 100:
            rivals.append(name)
    if failed := [
        f"{name} ({found.failure})" for name, found in solutions.items() if found.failure
    ]:
        finding = f"Least squares failed under {', '.join(failed)}."
        notices.append(warn("classic-failed", f"{finding} The data hold too little signal for it."))
    if rivals:
        finding = f"Under {', '.join(rivals)}, other colour zero points fit nearly as well."
        notices.append(warn("second-minimum", finding))
    return solutions, notices
