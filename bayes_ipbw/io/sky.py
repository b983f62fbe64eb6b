"""Places on the sky, and the light time between the Earth and the Sun."""

import math
import re
import unicodedata
import warnings
from typing import Any

import numpy as np

from bayes_ipbw.support.arrays import Array, as_float
from bayes_ipbw.support.messages import InputError

_AU_IN_LIGHT_DAYS = 499.004784 / 86400
_NODE_SPACING = 2.0  # days; linear interpolation is then good to 0.1 s
_SEXAGESIMAL = re.compile(
    r"""([+-]?)\s*(\d{1,3})\s*([hd°:\s])\s*(\d{1,2}(?:\.\d*)?)
    (?:\s*[m'′:\s]\s*(\d{1,2}(?:\.\d*)?))?\s*(?:[ms'′"]|''|′′)?""",
    re.VERBOSE,
)


def right_ascension(value: Any) -> float:
    """Return degrees, from a number of degrees or from hours, minutes and seconds."""
    degrees = _degrees(value, "ra", 15.0, "00:23:43.1")
    if not -180 <= degrees <= 360:
        raise InputError(f"ra must lie between 0 and 360 degrees (24 hours), not {value}.")
    return degrees % 360


def declination(value: Any) -> float:
    """Return degrees, from a number of degrees or from degrees, minutes and seconds."""
    degrees = _degrees(value, "dec", 1.0, "+29:24:04")
    if abs(degrees) > 90:
        raise InputError(f"dec must lie between -90 and 90 degrees, not {value}.")
    return degrees


def _degrees(value: Any, what: str, degrees_per_unit: float, example: str) -> float:
    if not isinstance(value, str):
        return as_float(value, "deg", what)
    text = unicodedata.normalize("NFKC", value).strip().replace("−", "-").replace(",", ".")
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
        return float(text)
    if match := _SEXAGESIMAL.fullmatch(text):
        sign, whole, mark, minutes, seconds = match.groups(default="0")
        if float(minutes) < 60 and float(seconds) <= 60:
            size = int(whole) + float(minutes) / 60 + float(seconds) / 3600
            return (-size if sign == "-" else size) * (1.0 if mark in "d°" else degrees_per_unit)
    raise InputError(f"{what} must be in degrees or written like {example}, not {value!r}.")


def heliocentric_correction(jd: Array, ra: float, dec: float) -> Array:
    """Return HJD − JD in days, for a star at ``ra`` and ``dec`` in degrees.

    The Earth's place comes from astropy's built-in ephemeris, so nothing is downloaded. The
    observer is put at the Earth's centre, which errs by 0.02 s at most.
    """
    from astropy.coordinates import get_body_barycentric
    from astropy.time import Time

    steps = np.unique(np.floor(jd / _NODE_SPACING))
    nodes = np.union1d(steps, steps + 1) * _NODE_SPACING
    # The minute between UTC and TDB moves the correction by 0.01 s, and ignoring it spares
    # the table of leap seconds.
    epochs = Time(nodes, format="jd", scale="tdb")
    with warnings.catch_warnings():
        # The ephemeris warns before 1900, where it is still far better than is needed here.
        warnings.filterwarnings("ignore", message=".*epv00.*")
        earth = get_body_barycentric("earth", epochs, ephemeris="builtin")
        sun = get_body_barycentric("sun", epochs, ephemeris="builtin")
    alpha, delta = math.radians(ra), math.radians(dec)
    towards_star = np.array(
        [math.cos(delta) * math.cos(alpha), math.cos(delta) * math.sin(alpha), math.sin(delta)]
    )
    light_time = towards_star @ (earth - sun).xyz.to_value("au") * _AU_IN_LIGHT_DAYS
    return np.interp(jd, nodes, light_time)
