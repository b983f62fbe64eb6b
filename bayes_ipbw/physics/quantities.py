"""The results that users ask for: cycle means, and curves against phase."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ipbw.physics import relations
from bayes_ipbw.physics.forward import ForwardModel, Pulsation, Values
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

MODULUS, OVER_P = "distance_modulus", "distance_over_p"

_DEFAULT_PHASES = 200


@dataclass(frozen=True)
class Description:
    """How a quantity is named for people, its unit as astropy spells it, and its symbol in TeX."""

    label: str
    unit: str
    symbol: str = ""


QUANTITIES = {
    "distance": Description("distance", "pc", "$d$"),
    "radius": Description("mean radius", "solRad", "$R_0$"),
    "mass": Description("mass", "solMass", "$M$"),
    "teff": Description("mean T_eff", "K", r"$T_\mathrm{eff}$"),
    "abs_mag_v": Description("M_V (intensity mean)", "mag", "$M_V$"),
    "luminosity": Description("mean luminosity", "solLum", "$L$"),
    "logg_static": Description("static log g", "dex(cm/s2)", r"$\log g_\mathrm{stat}$"),
}
"""The seven quantities on which convergence is judged and A-D are compared."""

MAIN = ("distance", "radius", "mass", "teff")

RESULTS = QUANTITIES | {
    "abs_mag_v_magnitude_mean": Description("M_V (magnitude mean)", "mag", "$M_V$, magnitude mean"),
    "abs_mag_i": Description("M_I (intensity mean)", "mag", "$M_I$"),
}
"""All the cycle means that are reported."""


def cycle_means(
    model: ForwardModel, values: Values, bands: tuple[str, ...], pulsation: Pulsation | None = None
) -> dict[str, Array]:
    """Return the cycle means for each walker, with the absolute magnitudes in ``bands``."""
    pulsation = pulsation or model.pulsation(values)
    curves = physical_curves(pulsation)
    bands = tuple(band for band in bands if band in model.atmospheres.bands)
    absolute = model.absolute_magnitudes(values, pulsation, bands)
    first, *others = map(absolute_name, bands)
    return {
        "distance": 10 ** values["log_distance"],
        "radius": 10 ** values["log_radius"],
        "mass": 10**pulsation.log_mass,
        "teff": curves["teff"].mean(axis=1),
        first: relations.intensity_mean(absolute[0]),
        "luminosity": curves["luminosity"].mean(axis=1),
        "logg_static": relations.static_logg(pulsation.log_mass, values["log_radius"]),
        f"{first}_magnitude_mean": absolute[0].mean(axis=1),
        **dict(zip(others, relations.intensity_mean(absolute[1:]), strict=True)),
    }


def distance_quantities(log_distance: Array, p_factor: Array) -> dict[str, Array]:
    """Return the distance in each form in which it is reported."""
    distance, modulus = 10**log_distance, relations.distance_modulus(log_distance)
    return {"distance": distance, MODULUS: modulus, OVER_P: distance / p_factor}


def absolute_name(band: str) -> str:
    """Return the name under which a band's absolute magnitude is reported."""
    return f"abs_mag_{band.lower()}"


def physical_curves(pulsation: Pulsation) -> dict[str, Array]:
    """Return T_eff (K), R and L (solar), V_p (km/s) and the effective log g against phase."""
    log_luminosity = relations.log_luminosity(pulsation.log_radius, pulsation.log_teff)
    return {
        "teff": np.exp(np.log(10) * pulsation.log_teff),
        "radius": np.exp(np.log(10) * pulsation.log_radius),
        "velocity": pulsation.velocity,
        "logg": pulsation.logg,
        "luminosity": np.exp(np.log(10) * log_luminosity),
    }


@dataclass(frozen=True)
class Physical:
    """A curve's unit, its symbol in TeX, and how it follows from the fields of the draws."""

    unit: str
    symbol: str
    formula: Callable[[Callable[[str], Array]], Array]


PHYSICAL = {
    "teff": Physical("K", r"$T_\mathrm{eff}$", lambda at: 10 ** at("log_teff")),
    "radius": Physical("solRad", "$R$", lambda at: at("radius")),
    "photometric_radius": Physical(
        "solRad", "$R$ from photometry", lambda at: at("radius") * 10 ** at("radius_excess")
    ),
    "angular_diameter": Physical(
        "mas", r"$\theta$", lambda at: relations.angular_diameter(at("radius"), at("distance"))
    ),
    "pulsation_velocity": Physical("km/s", "$V_p$", lambda at: at("velocity")),
    "radial_velocity": Physical(
        "km/s",
        r"$V_\mathrm{rad}$",
        lambda at: at("systemic_velocity") + at("velocity") / at("p_factor"),
    ),
    "logg": Physical("dex(cm/s2)", r"$\log g_\mathrm{eff}$", lambda at: at("logg")),
    "luminosity": Physical(
        "solLum",
        "$L$",
        lambda at: 10 ** relations.log_luminosity(np.log10(np.abs(at("radius"))), at("log_teff")),
    ),
}


def checked_phases(phase: Any) -> Array:
    """Return the phases that a user asks for; None stands for even steps through one cycle."""
    if phase is None:
        return np.arange(_DEFAULT_PHASES) / _DEFAULT_PHASES
    try:
        values = np.array(
            phase.to_value("") if hasattr(phase, "to_value") else phase, float, ndmin=1
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"Phases must be plain numbers, in cycles, not {phase!r}.") from error
    if values.ndim > 1 or not values.size or not np.isfinite(values).all():
        raise InputError("Phases must be one finite number, or a flat list of them.")
    return values
