"""A steady neighbour's light, blended with the star's.

``blend_share`` is its share of the mean flux in the reference band, and ``blend_colour`` is how
much redder than the star it is in the class's standard pair. Its spectrum is linear in 1/λ.

The velocity template and the calibration's relations rest on the observed curve, whose amplitude a
neighbour lowers. So they follow the neighbour's flux, along the line to one unblended version.
"""

from dataclasses import replace

import numpy as np

from bayes_ipbw.model.amplitudes import curve_features, shipped_relation
from bayes_ipbw.model.parameters import Parameter, any_prior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import StarModel, build_star_model
from bayes_ipbw.model.terms.term import State, Term
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.forward import Values
from bayes_ipbw.sampling.distributions import Fixed, Normal, Prior
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError, Notice, warn


def _share(prior: Prior | Fixed) -> Prior | Fixed:
    if prior.value >= 1 if isinstance(prior, Fixed) else prior.walls[1] > 1:
        raise InputError("it must end below 1")
    return prior.positive()


SHARE = Parameter(
    "blend_share",
    Normal(0, 0.25, low=0, high=0.7),
    "neighbour's share of the light",
    source="neighbour",
    accepts=_share,
    reported=True,
    slow=True,
)
COLOUR = replace(
    SHARE,
    name="blend_colour",
    prior=Normal(0.2, 0.4),
    label="neighbour's excess colour",
    unit="mag",
    accepts=any_prior,
)

_TRIAL = 0.2  # the neighbour's flux over the star's in the unblended version


class Neighbour(Term):
    """r = ln(the unblended amplitude / what the period and shape call for) / its scatter.

    A class without such a relation has no row, and only its colours speak of a neighbour.
    """

    name, measured = "amplitude_relation", False
    parameters = (SHARE, COLOUR)

    def __init__(self, model: StarModel, settings: Settings) -> None:
        star, unblended = model.star, _unblended(model, settings)
        bands = (*star.pulsator.bands, *star.bands)
        blue, red, *own = (1 / settings.grid.wavelength(band) for band in bands)
        self._redness = (blue - np.array(own)) / (blue - red)

        # What changes for each unit of the neighbour's flux over the star's:
        self._template_gain = (_swing(unblended) / _swing(model) - 1) / _TRIAL
        change = (unblended.predictors - model.predictors) / _TRIAL
        calibration = settings.calibration_for(star.pulsator)
        self._relation_shifts = {
            f"{name}_shift": calibration.term(f"{name} slopes")[0] @ change
            for name in ("mass_offset", "teff_relation")
            if calibration and f"{name} slopes" in calibration.spans
        }

        self.size, self.excess, self.slope = 0, 0.0, 0.0
        if relation := shipped_relation(star.pulsator):
            excess, error = relation.excess(curve_features(model))
            slope = (relation.excess(curve_features(unblended))[0] - excess) / np.log1p(_TRIAL)
            self.size, self.excess, self.slope = 1, excess / error, slope / error

    def derived(self, values: Values, rng: np.random.Generator | None) -> dict[str, Array]:
        """Return its light, the template's scale, and the shifts of the two relations."""
        ratio = _flux_ratio(values)
        brighter = np.outer(values[COLOUR.name], self._redness)
        return {
            "steady_light": ratio[:, None] * 10 ** (0.4 * brighter),
            "amplitude": values["amplitude"] * (1 + self._template_gain * ratio),
            **{name: ratio * shift for name, shift in self._relation_shifts.items()},
        }

    def misfit(self, state: State) -> Array:
        row = self.excess + self.slope * np.log1p(_flux_ratio(state.values))
        return np.tile(row[:, None], self.size)

    def warnings(self) -> list[Notice]:
        finding = (
            "A neighbour's light is fitted. Its share rests on the amplitude and colours that such "
            "a star should have, and cannot be negative, so an unblended star comes out too far."
        )
        return [warn("blend-fitted", finding)]


def _flux_ratio(values: Values) -> Array:
    return values[SHARE.name] / (1 - values[SHARE.name])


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
