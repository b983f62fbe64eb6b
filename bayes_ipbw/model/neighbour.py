"""A steady neighbour's light, blended with the star's.

``blend_share`` is its share of the mean flux in the reference band, and ``blend_colour`` is how
much redder than the star it is in the class's standard pair. Its spectrum is linear in 1/λ.

The velocity template and the calibration's relations rest on the observed curve, whose amplitude a
neighbour lowers. So they follow the neighbour's flux, along the line to one unblended version.
"""

from dataclasses import replace

import numpy as np

from bayes_ipbw.model.amplitudes import curve_features, shipped_relation
from bayes_ipbw.model.likelihood import State, Term
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import StarModel, build_star_model
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.forward import Values
from bayes_ipbw.support.arrays import Array

BLEND_PARAMETERS = ("blend_share", "blend_colour")

_TRIAL = 0.2  # the neighbour's flux over the star's in the unblended version


def _flux_ratio(values: Values) -> Array:
    return values["blend_share"] / (1 - values["blend_share"])


def _unblended(model: StarModel, settings: Settings) -> StarModel:
    curves = {}
    for band, curve in model.star.curves.items():
        flux = 10 ** (-0.4 * curve(harmonics.FINE_PHASES))
        own = np.maximum(flux - flux.mean() * _TRIAL / (1 + _TRIAL), 0.1 * flux)
        series = harmonics.project(-2.5 * np.log10(own * (1 + _TRIAL)), curve.order)
        curves[band] = replace(curve, coefficients=series)
    return build_star_model(replace(model.star, curves=curves), settings)


def _swing(model: StarModel) -> float:
    return float(harmonics.amplitude(harmonics.integral(model.forward.templates.mean(axis=0))))


class Neighbour:
    """How one star's template and relations change for each unit of a neighbour's flux."""

    def __init__(self, model: StarModel, settings: Settings) -> None:
        self.model, self.unblended = model, _unblended(model, settings)
        self.calibration = settings.calibration_for(model.star.pulsator)
        self._velocity = (_swing(self.unblended) / _swing(model) - 1) / _TRIAL

    def derived(self, values: Values) -> dict[str, Array]:
        """Return the template's scale, and the shifts of the relations on mass and temperature."""
        ratio = _flux_ratio(values)
        change = (self.unblended.predictors - self.model.predictors) / _TRIAL
        found = {"amplitude": values["amplitude"] * (1 + self._velocity * ratio)}
        for name in ("mass_offset", "teff_relation"):
            if self.calibration and f"{name} slopes" in self.calibration.spans:
                slopes = self.calibration.term(f"{name} slopes")[0]
                found[f"{name}_shift"] = ratio * (slopes @ change)
        return found

    def terms(self) -> list[Term]:
        if (relation := shipped_relation(self.model.star.pulsator)) is None:
            return []
        excess, error = relation.excess(curve_features(self.model))
        slope = (relation.excess(curve_features(self.unblended))[0] - excess) / np.log1p(_TRIAL)
        return [AmplitudePrior(excess / error, slope / error)]


class AmplitudePrior(Term):
    """r = ln(the unblended amplitude / what the period and shape call for) / its scatter."""

    name, measured = "amplitude_relation", False

    def __init__(self, excess: float, slope: float) -> None:
        self.excess, self.slope = excess, slope

    def misfit(self, state: State) -> Array:
        return (self.excess + self.slope * np.log1p(_flux_ratio(state.values)))[:, None]
