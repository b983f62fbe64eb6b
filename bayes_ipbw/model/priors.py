"""The default priors, and how the star, the options and users' own priors change them.

    log d                flat, between 10 pc and 10 Mpc
    1 / R_0              flat over the class's radii: the light curves are linear in it
    log T_eff            N(the strip's centre, 0.06), or the strip's width if no colour pins it
    [Fe/H], E(B−V)       N(stated, its error); an unknown reddening is half-normal, 1 mag wide
    p                    N(the class's value, its error), or 0.25 wide if the data measure it
    ln amplitude         N(0, the template's error ⊕ the light curves' noise)
    blend                flat, from the fixed shape to the template from the light curve
    V_p harmonics        N(0, --weight), about the calibration's
    T_eff harmonic k     N(0, 0.01 dex / k)
    log M                N(the class's mass relation + the calibration's correction, its scatter)
    log T_eff, again     N(the calibration's relation to period, shape and [Fe/H], its scatter)

The priors that come from the calibration are correlated with the systematics, so they are terms of
the Gaussian in ``likelihood.py``. The numbers that depend on the class are in ``pulsators/``.
"""

import numpy as np

from bayes_ipbw.model.cycle_terms import CycleTerm
from bayes_ipbw.model.likelihood import PHASE_SLIP, RadialVelocities, State, Term
from bayes_ipbw.model.prior_file import LOGARITHMIC
from bayes_ipbw.model.settings import WEIGHTS, Settings
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.model.systematics.covariance import Systematics
from bayes_ipbw.model.systematics.layout import SAMPLED, picking
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.forward import NEUTRAL, VP_ORDER
from bayes_ipbw.sampling.distributions import (
    Fixed,
    InverseUniform,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Uniform,
    normal_or_fixed,
)
from bayes_ipbw.sampling.space import ParameterPrior, Series
from bayes_ipbw.support.arrays import Array

DISTANCE = LogUniform(10, 1e7)
UNKNOWN_EBV = Normal(0, 1, low=0)
COLOUR_OFFSET = Normal(0, 0.2)
BLEND_SHARE, BLEND_COLOUR = Normal(0, 0.25, low=0, high=0.7), Normal(0.2, 0.4)
SYSTEMIC_VELOCITY = Normal(0, 500)
TEFF_WIDTH = 0.06

TEFF_SERIES_WIDTH = 0.01
"""dex on the first harmonic, and 1/k of that on the others: about 200 K at any phase."""

PHASE_WINDOW = 0.15
"""The half-range of the velocities' offset in phase, if the ephemeris does not hold for them."""

SPECTROSCOPIC_OFFSET = Normal(0, 150)
"""K: temperatures from spectral lines have a scale of their own."""

MEASURED_P_WIDTH = 0.25
"""The prior width of p where velocities and a known distance measure it."""


def single_priors(model: StarModel, settings: Settings) -> dict[str, Prior | Fixed]:
    """Return the priors on single numbers, under the names and in the units that users know.

    Those that the calibration supplies are left out, unless the user sets them.
    """
    star, pulsator = model.star, model.star.pulsator
    colour_is_loose = (star.ebv is None and "ebv" not in settings.priors) or settings.free_colours
    template = settings.template_for(pulsator) if model.velocity is model.paper else "learned"
    if model.velocity is model.paper and (template == "learned" or not model.has_ic_template):
        template = None if model.has_ic_template else "fixed"
    amplitude_err = settings.amplitude_err
    if amplitude_err is None:
        own = model.velocity.amplitude_err or pulsator.amplitude_err(template)
        amplitude_err = float(np.hypot(own, model.velocity.noise))
    pinned = not colour_is_loose or settings.uses_temperature_prior(pulsator)
    teff_width = TEFF_WIDTH if pinned else pulsator.strip_width
    priors: dict[str, Prior | Fixed] = {
        "distance": DISTANCE,
        "radius": InverseUniform(*pulsator.radii),
        "teff": LogNormal(pulsator.strip_teff, teff_width),
        "feh": normal_or_fixed(star.feh, star.feh_err),
        "ebv": UNKNOWN_EBV
        if star.ebv is None
        else normal_or_fixed(star.ebv, star.ebv_err or 0.0).positive(),
        "amplitude": LogNormal(1, amplitude_err / np.log(10)) if amplitude_err else Fixed(1),
        "blend": Uniform(0, 1) if template is None else Fixed(template == "ic"),
    }
    stated = (settings.p_factor, settings.p_factor_err) != (None, None)
    if settings.model == "paper" or stated or settings.measures_p_factor:
        error = pulsator.p_factor[1] if settings.p_factor_err is None else settings.p_factor_err
        error = MEASURED_P_WIDTH if settings.measures_p_factor and not stated else error
        priors["p_factor"] = normal_or_fixed(
            settings.p_factor or pulsator.p_factor[0], error
        ).positive()
    if settings.model == "paper":
        priors |= {name: Fixed(NEUTRAL[name]) for name in NEUTRAL if name.endswith("_offset")}
    priors |= dict.fromkeys(model.colours, settings.priors.get("colour_offset", COLOUR_OFFSET))
    if settings.blend:
        priors |= {"blend_share": BLEND_SHARE, "blend_colour": BLEND_COLOUR}
    if settings.velocities is not None:
        priors["systemic_velocity"] = SYSTEMIC_VELOCITY
    if settings.temperatures is not None:
        priors["spectroscopic_offset"] = SPECTROSCOPIC_OFFSET
    settable = priors.keys() | (SAMPLED.keys() - {"vp_series"})
    return priors | {name: prior for name, prior in settings.priors.items() if name in settable}


def parameter_priors(
    model: StarModel, settings: Settings, systematics: Systematics, data: list[Term]
) -> dict[str, ParameterPrior]:
    """Return the prior of every sampled parameter."""
    chosen: dict[str, ParameterPrior] = {}
    for name, prior in single_priors(model, settings).items():
        chosen[LOGARITHMIC.get(name, name)] = prior.log10() if name in LOGARITHMIC else prior
    chosen |= {name: prior for name, prior in systematics.shared().items() if name not in chosen}
    chosen.setdefault("vp_series", Series(np.full(2 * VP_ORDER, settings.vp_width)))
    numbers = harmonics.harmonic_numbers(harmonics.ORDER)[1:]
    chosen["teff_series"] = Series(settings.width("teff_series", TEFF_SERIES_WIDTH) / numbers)
    for term in data:
        if isinstance(term, RadialVelocities):
            window = Uniform(term.best_offset - PHASE_WINDOW, term.best_offset + PHASE_WINDOW)
            chosen["velocity_phase"] = Normal(0, PHASE_SLIP) if term.contemporary else window
        elif isinstance(term, CycleTerm):
            chosen[term.shift] = Normal(0, term.slip)
    return chosen


class CalibratedParameter(Term):
    """r is the parameter itself, which so has the calibration's Gaussian as its prior."""

    measured = False

    def __init__(self, name: str, bands: int) -> None:
        self.name, self.size, self.loading = name, SAMPLED[name], picking(name, bands)

    def misfit(self, state: State) -> Array:
        return state.values[self.name].reshape(-1, self.size)


class MassPrior(Term):
    """r = log M − the class's relation; or the score of M under the user's own prior."""

    name, measured = "mass_relation", False

    def __init__(self, model: StarModel, settings: Settings) -> None:
        self.relation, self.own = model.star.pulsator.mass_relation, settings.priors.get("mass")
        self.loading = None if self.own else picking("mass_offset", len(model.star.bands))

    def misfit(self, state: State) -> Array:
        log_mass = state.cycles[0].pulsation.log_mass
        if isinstance(self.own, Prior):
            return self.own.score(10**log_mass)[:, None]
        log_mass = log_mass - state.values.get("mass_offset_shift", 0.0)
        return (log_mass - self.relation.log_mass(state.values["feh"]))[:, None]


class TemperaturePrior(Term):
    """r = log T_eff − the middle of the strip; the calibration's relation is the mean of that."""

    name, measured = "temperature_relation", False

    def __init__(self, model: StarModel) -> None:
        self.middle = np.log10(model.star.pulsator.strip_teff)
        self.loading = picking("teff_relation", len(model.star.bands))

    def misfit(self, state: State) -> Array:
        shift = state.values.get("teff_relation_shift", 0.0)
        return (state.values["log_teff"] - shift)[:, None] - self.middle


def in_words(model: StarModel, settings: Settings, systematics: Systematics) -> dict[str, str]:
    """Return every prior, under the name by which users set it."""
    stated = {name: str(prior) for name, prior in single_priors(model, settings).items()}
    width = settings.width("teff_series", TEFF_SERIES_WIDTH)
    stated["teff_series"] = f"normal, 0 ± {width:g}/k dex on harmonic k"
    stated["vp_series"] = f"normal, ± {settings.vp_width:g} km/s on each of four coefficients"
    for name, prior in systematics.shared().items():
        if name == "vp_series":
            stated[name] += ", about the calibration's"
        value = f"{prior.mean[0]:.3f} ± {prior.sd[0]:.3f}"
        stated.setdefault(name, f"normal, {value}, jointly, from the calibration")
    stated["zero_point"] = f"normal, 0 ± {systematics.scales.zero_point:g} mag in each band"
    if model.velocity is model.learned:
        stated["blend"] = "none: the template is the one learned from Gaia's stars"
        if systematics.shared() and settings.vp_width == WEIGHTS["medium"]:
            stated["vp_series"] = (
                "normal, as stars stray from that template, about the calibration's"
            )
    if settings.uses_temperature_prior(model.star.pulsator):
        relation = systematics.marginal("teff_relation")
        stated["temperature"] = (
            f"log-normal, {model.star.pulsator.strip_teff * 10 ** relation.mean[0]:.0f} K ± "
            f"{relation.sd[0]:.4f} dex, learned from the period, the curve's shape and [Fe/H]"
        )
    if "mass" in settings.priors:
        stated["mass"] = str(settings.priors["mass"])
    elif settings.uses_mass_prior:
        log_mass = model.star.pulsator.mass_relation.log_mass(model.star.feh)
        log_mass += (relation := systematics.marginal("mass_offset")).mean[0]
        stated["mass"] = (
            f"log-normal, {10**log_mass:.3f} ± {relation.sd[0]:.3f} dex at the given [Fe/H], from "
            "evolutionary models"
            + ", as the calibration corrects them"
            * bool(systematics.shared())
        )
    return stated
