"""The log-posterior of one star: its priors times its likelihood, as the sampler needs them."""

import numpy as np

from bayes_ipbw.model.cycle_terms import Temperatures, cycle_terms
from bayes_ipbw.model.infrared import with_infrared_errors
from bayes_ipbw.model.likelihood import (
    LightCurves,
    Likelihood,
    RadialVelocities,
    SparsePoints,
    State,
    Term,
    further_data,
)
from bayes_ipbw.model.modulated import ModulatedCurves, Nodes
from bayes_ipbw.model.neighbour import BLEND_PARAMETERS, Neighbour
from bayes_ipbw.model.priors import (
    CalibratedParameter,
    MassPrior,
    TemperaturePrior,
    parameter_priors,
)
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.systematics.covariance import Systematics, build_systematics
from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.sampling.space import CorrelatedPrior, ParameterSpace
from bayes_ipbw.sampling.target import Target, difference_points
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

TEFF_STARTS = (0.0, -0.03, 0.03, -0.06, 0.06)
"""Offsets in log T_eff from which a fit starts unless a prior pins it: there can be more modes."""

UNTOLD = {
    "log_teff": (-0.025, -0.01, 0.01, 0.025),
    "feh": (-0.3, 0.3),
    "p_factor": (0.15,),
    "pulsation_offset": (0.1,),
}
"""Changes whose marks on the curves' shapes the likelihood ignores. The last two act on log g."""


class LogPosterior(Target):
    """One star's log-posterior: vectorised, picklable, and never NaN.

    Make one with :func:`bayes_ipbw.log_posterior`. Call it on an array whose last axis follows
    ``names``; ``bayes_ipbw.physics.forward.Values`` says what each name means. With ``nodes`` the
    star is modulated, and ``model`` is that of its mean curves.
    """

    best: Array
    covariance: Array
    """The optimum and the Gaussian about it, which :func:`bayes_ipbw.log_posterior` fills in."""

    def __init__(
        self,
        model: StarModel,
        settings: Settings,
        systematics: Systematics | None = None,
        nodes: Nodes | None = None,
    ) -> None:
        model = model.using(settings)
        self.model, self.settings, self.nodes = model, settings, nodes
        if nodes and settings.cycle_data:
            raise InputError(
                f"`blazhko` cannot use {settings.cycle_data[0]}. Leave them out, or use `fit`."
            )
        if nodes and settings.blend:
            raise InputError("`blazhko` cannot fit a blend. Leave --blend out, or use `fit`.")
        self.neighbour = Neighbour(model, settings) if settings.blend else None
        systematics = systematics or with_infrared_errors(build_systematics(model, settings), model)
        self.systematics = systematics
        self.curves = LightCurves(model)
        self.judged = tuple(QUANTITIES)
        data = further_data(model, settings) + cycle_terms(model, settings)
        self.velocities = next((t for t in data if isinstance(t, RadialVelocities)), None)
        priors = parameter_priors(model, settings, systematics, data)
        own_covariance = None
        if nodes:
            self.curves = ModulatedCurves(model, nodes, settings, systematics)
            own_covariance = self.curves.node_covariance
            priors |= nodes.priors(priors["teff_series"], settings)
            self.judged += nodes.judged

        # Where the user's prior replaces the calibration's, the other rows are conditioned on it.
        shared = systematics.shared()
        replaced = [name for name in shared if not isinstance(priors[name], CorrelatedPrior)]
        names = dict.fromkeys([*replaced, *shared])
        terms: list[Term] = [CalibratedParameter(name, systematics.bands) for name in names]
        if settings.uses_mass_prior:
            terms.append(MassPrior(model, settings))
        if settings.uses_temperature_prior(model.star.pulsator):
            terms.append(TemperaturePrior(model))
        terms += [self.curves, *data, *(self.neighbour.terms() if self.neighbour else [])]
        self.likelihood = Likelihood(terms, systematics, len(replaced), own_covariance)

        self.space = ParameterSpace(priors)
        self._ignore_table_shapes()
        # Velocities pin the harmonics to a curved ridge, which only a fast parameter can follow.
        shape = "velocity_phase" if self.velocities else "vp_series"
        self.slow = self.space.indices(
            *("log_teff", "log_radius", "amplitude", "blend", "feh", "p_factor", "teff_offset"),
            *(*BLEND_PARAMETERS, shape, *([] if model.star.ebv is None else ["ebv"])),
        )
        if not settings.uses_mass_prior and "log_radius" in self.space.columns:
            # The light curves measure 1/R, so nothing but the prior holds back a large radius.
            self.skewed = self.space.indices("log_radius")[0]

    def _ignore_table_shapes(self) -> None:
        """Give the likelihood its K. Free colours leave only the shapes to tell the temperature."""
        space, rows = self.space, self.likelihood.rows[LightCurves.name]
        steps = UNTOLD | ({"log_teff": ()} if self.settings.free_colours else {})
        start, unit = self.starts()[0], np.eye(self.ndim)
        curves = space.indices(*(name for name in space.columns if name.endswith("teff_series")))
        free = [*space.indices("log_radius"), *curves]
        slopes = self.misfit_and_slopes(start)
        # The starting curve's noise is in the residuals too, so K is taken at the fitted curve.
        fitted, whitened = (
            [*space.indices("log_distance", "log_teff"), *curves],
            self.likelihood.whitened(slopes),
        )
        scaled = whitened[1:][fitted] * space.sd[fitted, None]
        step = np.linalg.solve(scaled @ scaled.T + 0.1 * np.eye(len(fitted)), scaled @ whitened[0])
        start[curves] -= (step * space.sd[fitted])[len(fitted) - len(curves) :]
        moved = [start + by * unit[i] for n in steps for i in space.indices(n) for by in steps[n]]
        misfit = self.curves.misfit(self.state(np.array([start, *moved])))
        self.likelihood.ignore((misfit[1:] - misfit[0]).T, slopes[1:][free, rows].T)

    def changed(
        self, settings: Settings | None = None, systematics: Systematics | None = None
    ) -> "LogPosterior":
        """Return the same star's posterior under other settings or systematics."""
        chosen = settings or self.settings, systematics or self.systematics
        return LogPosterior(self.model, *chosen, self.nodes)

    def _values(self, points: Array, rng: np.random.Generator | None = None) -> dict[str, Array]:
        values = self.space.unpack(np.atleast_2d(points))
        if self.neighbour:
            values |= self.neighbour.derived(values)
        if self.velocities:
            values |= self.velocities.derived(values, rng)
        return values

    def state(self, points: Array, rng: np.random.Generator | None = None) -> State:
        """Return the walkers' cycles. With ``rng``, the detail of a measured V_p is drawn."""
        values = self._values(points, rng)
        return State(
            values, self.nodes.cycles(values) if self.nodes else [self.model.cycle(values)]
        )

    def quantities(self, points: Array) -> dict[str, Array]:
        """Return distance, radius, mass and the other results from (walkers, parameters)."""
        means = [cycle.means() for cycle in self.state(points).cycles]
        return self.nodes.quantities(means) if self.nodes else means[0]

    def residuals(self, points: Array) -> Array:
        return self.likelihood.whitened(self.likelihood.misfit(self.state(points)))

    def log_gaussian(self, points: Array) -> Array:
        return self.likelihood(self.state(points))

    def misfit_and_slopes(self, point: Array) -> Array:
        """Return the likelihood's misfit, and under it its derivative by each parameter.

        The T_eff harmonics, two thirds of the parameters, have analytic derivatives. The others
        take one vectorised call of the model, which is as quick and repeats no formula.
        """
        analytic = [] if self.neighbour else self.space.indices("teff_series")
        numeric = [index for index in range(self.ndim) if index not in analytic]
        points, steps = difference_points(self.space, point, numeric)
        misfit = self.likelihood.misfit(self.state(points))
        slopes = np.zeros((self.ndim, misfit.shape[1]))
        slopes[numeric] = (misfit[1:] - misfit[0]) / steps[:, None]
        if analytic:
            curves = self.model.forward.teff_jacobian(self._values(point))
            rows = self.likelihood.rows
            slopes[analytic, rows[LightCurves.name]] = -self.curves.statistics(curves)
            if isinstance(sparse := self.likelihood.terms.get(SparsePoints.name), SparsePoints):
                slopes[analytic, rows[sparse.name]] = sparse.slopes(self.state(point), curves)
            if isinstance(spectra := self.likelihood.terms.get(Temperatures.name), Temperatures):
                slopes[analytic, rows[spectra.name]] = spectra.teff_slopes(self.state(point))
        return np.vstack([misfit[0], slopes])

    def linearise(self, point: Array) -> tuple[Array, Array]:
        whitened = self.likelihood.whitened(self.misfit_and_slopes(point))
        return whitened[0], whitened[1:].T

    def starts(self) -> list[Array]:
        guess = self.model.guess
        if self.model.star.ebv is not None or "ebv" in self.settings.priors:
            guess = {name: value for name, value in guess.items() if name != "ebv"}
        if self.velocities:
            guess = guess | self.velocities.start()
        pinned = self.settings.uses_temperature_prior(self.model.star.pulsator)
        offsets = TEFF_STARTS[: 5 if self.settings.free_colours else 1 if pinned else 3]
        return [self.space.pack(guess | {"log_teff": guess["log_teff"] + by}) for by in offsets]
