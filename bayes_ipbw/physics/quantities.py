"""The results that users ask for: cycle means, and curves against phase."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.physics import relations
from bayes_ipbw.physics.forward import ForwardModel, Pulsation, Values
from bayes_ipbw.support.arrays import Array


@dataclass(frozen=True)
class Description:
    """How a quantity is named for people, and its unit as astropy spells it."""

    label: str
    unit: str


QUANTITIES = {
    "distance": Description("distance", "pc"),
    "radius": Description("mean radius", "solRad"),
    "mass": Description("mass", "solMass"),
    "teff": Description("mean T_eff", "K"),
    "abs_mag_v": Description("M_V (intensity mean)", "mag"),
    "luminosity": Description("mean luminosity", "solLum"),
    "logg_static": Description("static log g", "dex(cm/s2)"),
}
"""The seven quantities on which convergence is judged and A-D are compared."""

MAIN = ("distance", "radius", "mass", "teff")

_OTHERS = {
    "abs_mag_v_magnitude_mean": Description("M_V (magnitude mean)", "mag"),
    "abs_mag_i": Description("M_I (intensity mean)", "mag"),
    "feh": Description("[Fe/H]", "dex"),
    "ebv": Description("E(B-V)", "mag"),
    "blend_share": Description("neighbour's share of the light", ""),
    "blend_colour": Description("neighbour's excess colour", "mag"),
    "p_factor": Description("projection factor", ""),
    "systemic_velocity": Description("systemic velocity", "km/s"),
    "spectroscopic_offset": Description("spectroscopic T minus T_eff", "K"),
    "zp_bv": Description("B-V zero point", "mag"),
    "zp_vi": Description("V-I zero point", "mag"),
}


def is_result(name: str) -> bool:
    """Tell a quantity that is reported from one that only serves a later step."""
    return name in QUANTITIES or name in _OTHERS


def describe(name: str) -> Description:
    """Return the label and unit of any reported quantity."""
    known = QUANTITIES.get(name) or _OTHERS.get(name)
    return known or Description(f"{name.removeprefix('zp_')} zero point", "mag")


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
