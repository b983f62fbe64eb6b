"""The results that users ask for: cycle means, and curves against phase."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.physics import relations
from bayes_ipbw.physics.forward import ForwardModel, Pulsation, Values
from bayes_ipbw.support.arrays import Array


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
