"""How a result is named, marked and rounded, in tables and figures alike."""

import math

from bayes_ipbw.model.terms import declared_parameters
from bayes_ipbw.model.terms.light_curves import colour_zero_point
from bayes_ipbw.physics.quantities import RESULTS, Description
from bayes_ipbw.results.one_star import Estimate, Marginal

MISSING = "-"
DAGGER, DOUBLE_DAGGER = "†", "‡"
MARKS = {
    DAGGER: "set mostly by the prior on mass or on temperature",
    DOUBLE_DAGGER: "only repeats its prior",
}

MODULUS = "distance_modulus"

_DERIVED = RESULTS | {
    MODULUS: Description("distance modulus", "mag", r"$\mu_0$"),
    "wesenheit": Description("Wesenheit magnitude", "mag", "Wesenheit $M_W$"),
}
_UNITS = {"solRad": "R_sun", "solMass": "M_sun", "solLum": "L_sun", "dex(cm/s2)": "cgs"}
_TEX_UNITS = {"solRad": r"$R_\odot$", "solMass": r"$M_\odot$", "solLum": r"$L_\odot$"}


def describe(name: str) -> Description:
    """Return the label, unit and symbol of any reported quantity or parameter."""
    if name in _DERIVED:
        return _DERIVED[name]
    own = colour_zero_point(name) if name.startswith("zp_") else declared_parameters().get(name)
    return Description(own.label or name, own.unit, own.symbol) if own else Description(name, "")


def plain_unit(unit: str) -> str:
    return _UNITS.get(unit, unit)


def with_tex_unit(symbol: str, unit: str) -> str:
    return f"{symbol} ({_TEX_UNITS.get(unit, plain_unit(unit))})" if unit else symbol


def tex_label(name: str) -> str:
    """Return the symbol and unit of a quantity, for LaTeX or matplotlib."""
    known = describe(name)
    return with_tex_unit(known.symbol or known.label.replace("_", " "), known.unit)


def band_name(band: str, labels: dict[str, str]) -> str:
    """Return a band's name, with the user's own label if it had another."""
    return f"{band} [{labels[band]}]" if labels.get(band, band) != band else band


def mark(found: Marginal) -> str:
    """Return the key in ``MARKS`` that a quantity carries, or nothing."""
    return DOUBLE_DAGGER if found.repeats_prior else DAGGER * found.prior_dominated


def decimals(found: Estimate) -> int:
    """Return the decimal place that keeps two digits of the smaller error of an interval."""
    error = min(found.high - found.median, found.median - found.low)
    error = error or abs(found.median) / 100 or 0.1
    return error_decimals(error, 6)


def error_decimals(error: float, most: int = 12) -> int:
    """Return the decimal place of an error's second digit."""
    return min(1 - math.floor(math.log10(float(f"{error:.1e}"))), most) if error else most


def rounded(value: float | None, places: int) -> str:
    """Round to a decimal place, which may be left of the point."""
    return MISSING if value is None else f"{round(value, places) + 0.0:.{max(places, 0)}f}"


def median_and_errors(found: Estimate) -> tuple[str, str, str]:
    """Return the median, and the distances up and down to the ends of the 68% interval."""
    middle, places = found.median, decimals(found)
    up, down = found.high - middle, middle - found.low
    return rounded(middle, places), rounded(up, places), rounded(down, places)


def tex_value(found: Estimate) -> str:
    """Return a median with its errors, for LaTeX or matplotlib."""
    middle, up, down = median_and_errors(found)
    return rf"${middle} \pm {up}$" if up == down else f"${middle}^{{+{up}}}_{{-{down}}}$"
