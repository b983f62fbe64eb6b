"""The model of a Blazhko star over its modulation cycle.

The light curves are series of order J in modulation phase, so 2J + 1 evenly spaced *nodes* hold all
that they say. Each node has its own mean radius, temperature curve and velocity harmonics. All else
is the star's: distance, mass, [Fe/H], reddening, zero points and most of the discrepancy.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial
from scipy.linalg import block_diag

from bayes_ipbw.lightcurves.modulation_fit import ModulatedFit
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.departures import SOURCES
from bayes_ipbw.model.effects import unit_roots
from bayes_ipbw.model.parameters import STAR_PARAMETERS, Parameter, teff_series_prior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import Cycle, StarModel, build_star_model
from bayes_ipbw.model.systematics import Systematics, build_systematics
from bayes_ipbw.model.terms.light_curves import LightCurves
from bayes_ipbw.model.terms.term import State
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.forward import VP_ORDER, Values
from bayes_ipbw.physics.harmonics import PHASES
from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.sampling.space import Series
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError, Notice

CHANGING = ("radius", "teff", "luminosity")
CHANGE_WIDTHS = {"log_radius": 0.02, "log_teff": 0.01}
"""Prior width in dex of each harmonic of the means against modulation phase."""

NODE_VELOCITY_SHARE = 0.5
"""Each node's velocity harmonics may stray from the star's by this much of ``--weight``."""

LEAST_DEPTH = 0.1
_UNIT_POWER = 0.85  # With this, simulated steady stars of each class get their plain fits' T_eff.
_TRIAL_TEFFS = np.linspace(-0.07, 0.07, 15)  # dex from the middle of the strip

CURVE_ERRORS = 2.0
"""The T_eff curve's change may stray from the fitted light curves' by this many of their errors.

It may also stray by the amplitude's fractional swing times the prior of the curve itself.
"""


def at_phase(star: Star, fit: ModulatedFit, modulation_phase: float) -> Star:
    """Return the star with the light curves of one modulation phase."""
    return replace(star, curves=fit.at(modulation_phase), points=None)


class Nodes:
    """The forward model of each node, and how its light curves enter the data."""

    def __init__(self, star: Star, fit: ModulatedFit, settings: Settings) -> None:
        self.fit, self.order = fit, fit.order
        self.phases = np.arange(harmonics.size(self.order)) / harmonics.size(self.order)
        self.models = [build_star_model(at_phase(star, fit, at), settings) for at in self.phases]
        self.waves = harmonics.basis(self.phases, self.order)[:, 1:]
        self.designs = list(fit.node_designs(self.phases))
        amplitudes = np.array([model.amplitude for model in self.models])
        self.depth = float(np.sqrt(2) * amplitudes.std() / amplitudes.mean())

    @staticmethod
    def refuse_unsuited(settings: Settings) -> None:
        """Refuse what only the model of a steady star can take."""
        if settings.observations:
            name = next(iter(settings.observations)).replace("velocities", "radial velocities")
            raise InputError(f"`blazhko` cannot use {name}. Leave them out, or use `fit`.")
        if settings.terms:
            raise InputError("`blazhko` cannot use a Measurement. Leave terms out, or use `fit`.")
        if settings.blend:
            raise InputError("`blazhko` cannot fit a blend. Leave --blend out, or use `fit`.")

    def parameters(self, mean: StarModel, settings: Settings) -> tuple[Parameter, ...]:
        """Return the nodes' own parameters, which take the place of the star's T_eff series."""
        whole = teff_series_prior(mean, settings).sd
        widths = {
            f"{name}_change_series": np.full(self.waves.shape[1], width)
            for name, width in CHANGE_WIDTHS.items()
        }
        widths["mean_teff_series"] = whole
        errors = [np.sqrt(np.diag(covariance)) for covariance in self.fit.covariances.values()]
        by_wave = np.max(errors, axis=0).reshape(len(self.phases), -1)[1:, 1:] / 10  # Eq. 4
        for wave, error in enumerate(by_wave):
            width = np.hypot(max(self.depth, LEAST_DEPTH) * whole, CURVE_ERRORS * error)
            widths[f"wave{wave}_teff_series"] = np.minimum(width, whole)
        velocity = np.full(2 * VP_ORDER, NODE_VELOCITY_SHARE * settings.vp_width)
        widths |= {f"node{node}_vp_series": velocity for node in range(len(self.phases))}
        held = replace(STAR_PARAMETERS["teff_series"], prior=Series(0 * whole))
        return held, *(Parameter(name, Series(sd), accepts=None) for name, sd in widths.items())

    def carriers(self, mean: StarModel) -> list[Array]:
        """Return, for each node, the matrix from the star's departures in all bands to its own.

        A departure in shape grows with the amplitude. It moves light within the pulsation cycle,
        but none between nodes: else a band's wrong amplitude would pass for a change of luminosity.
        """
        growths = np.array([model.amplitude for model in self.models]) / mean.amplitude
        curves = [[curve(PHASES) for curve in model.star.curves.values()] for model in self.models]
        flux = 10 ** (-0.4 * np.array(curves))
        light = flux @ harmonics.basis(PHASES, harmonics.ORDER) / flux.sum(axis=-1, keepdims=True)
        light *= growths[:, None, None]
        blocks = np.multiply.outer(growths, [np.eye(light.shape[-1])] * light.shape[1])
        blocks[:, :, 0] = light.mean(axis=0) - light
        blocks[:, :, 0, 0] = 1
        return [block_diag(*bands) for bands in blocks]


def _unit_of_change(model: StarModel) -> Polynomial:
    """Return the log of the unit of the T_eff curve's changes, as a function of log T_eff.

    It grows as the light's response to T_eff falls. Else each of the changes' many harmonics would
    have more room in a hotter star, and together they would make it hot.
    """
    middle = np.log10(model.star.pulsator.strip_teff)
    trials = middle + _TRIAL_TEFFS
    values = {
        name: np.repeat(own, len(trials), axis=0) for name, own in model.rough_cycle.values.items()
    }
    cool, hot = (
        model.cycle(values | {"log_teff": trials + by}).magnitudes() for by in (-0.002, 0.002)
    )
    weights = [1 / np.trace(own.covariance[1:, 1:]) for own in model.star.curves.values()]
    squares = np.tensordot(weights, (hot - cool)[: len(weights)] ** 2, 1)
    response = np.log(np.maximum(squares, 0.1 * squares.mean())).mean(axis=1) / 2
    fitted = Polynomial.fit(trials, response, 3)
    return _UNIT_POWER * (fitted(middle) - fitted)


class ModulatedCurves(LightCurves):
    """The light curves as the sum of the nodes' parts.

    The discrepancy grows with the amplitude, so part of it, mean too, is each node's own. The
    learned departure follows each node's amplitude and rising branch.
    """

    judged = (*LightCurves.judged, *(f"{name}_swing" for name in CHANGING))

    def __init__(
        self, model: StarModel, nodes: Nodes, settings: Settings, systematics: Systematics
    ) -> None:
        super().__init__(model)
        self.nodes, self.scales = nodes, systematics.scales
        self.parameters += nodes.parameters(model, settings)
        self.log_unit = _unit_of_change(model)
        self.data, self.bands = nodes.fit.data.copy(), nodes.fit.bands
        self.size = len(self.data)
        self.loading = np.zeros((self.size, len(systematics.mean)))
        shared = systematics.series(systematics.mean).ravel()
        for node, design, carry in zip(
            nodes.models, nodes.designs, nodes.carriers(model), strict=True
        ):
            self.loading[:, : len(carry)] += design @ carry
            learned = systematics.series(build_systematics(node, settings).mean).ravel()
            self.data -= design @ (learned - carry @ shared)

    def own_errors(self) -> dict[str, Array]:
        roots, designs = unit_roots(self.model), self.nodes.designs
        parts = [getattr(self.scales, name) * roots[name] for name in SOURCES["atmospheres"]]
        root = np.hstack([*parts, self.scales.discrepancy * roots["mean"]])[: designs[0].shape[1]]
        own = max(self.nodes.depth, LEAST_DEPTH) ** 2 * root @ root.T
        return {"atmospheres": np.sum([design @ own @ design.T for design in designs], axis=0)}

    def misfit(self, state: State) -> Array:
        return self.data - sum(
            np.hstack(list(cycle.magnitudes() @ self._to_series)) @ design.T
            for cycle, design in zip(state.cycles, self.nodes.designs, strict=True)
        )

    def cycles(self, values: Values) -> list[Cycle]:
        """Return each node's cycle. Eq. 2 holds for the mean over the modulation, not for each."""
        nodes = []
        scale = np.exp(self.log_unit(np.clip(values["log_teff"], *self.log_unit.domain)))[:, None]
        for node, waves in enumerate(self.nodes.waves):
            own = {n: values[n] + values[f"{n}_change_series"] @ waves for n in CHANGE_WIDTHS}
            own["teff_series"] = values["mean_teff_series"] + scale * sum(
                height * values[f"wave{wave}_teff_series"] for wave, height in enumerate(waves)
            )
            own["vp_series"] = values["vp_series"] + values[f"node{node}_vp_series"]
            nodes.append((self.nodes.models[node], {**values, **own}))
        # Eq. 2 is linear in its means, so the mean of its values is its value at the mean.
        log_mass = np.mean([model.forward.pulsation(own).log_mass for model, own in nodes], axis=0)
        return [model.cycle(own, log_mass) for model, own in nodes]

    def quantities(self, cycles: list[Cycle]) -> dict[str, Array]:
        """Return the means over the modulation, each ``<name>_nodes`` and ``<name>_swing``."""
        means = [cycle.means() for cycle in cycles]
        nodes = {name: np.column_stack([at[name] for at in means]) for name in QUANTITIES}
        return (
            {name: values.mean(axis=1) for name, values in nodes.items()}
            | {f"{name}_nodes": values for name, values in nodes.items()}
            | {f"{name}_swing": harmonics.project(nodes[name], 1)[:, 1] for name in CHANGING}
        )

    def warnings(self) -> list[Notice]:
        """Add the first of each code that only some node's model raises."""
        known = {notice.code for notice in self.model.notices}
        found = {n.code: n for node in reversed(self.nodes.models) for n in node.notices}
        return [*super().warnings(), *(found[code] for code in found if code not in known)]
