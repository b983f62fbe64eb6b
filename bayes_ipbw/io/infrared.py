"""From J, H and K on older systems to 2MASS's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.support.arrays import Array

ZERO_POINT_ERR = {"J": 0.02, "H": 0.02, "Ks": 0.015}
"""mag, on each band's mean, once it is transformed."""

TYPICAL = {"J": 0.5, "H": 0.1}
"""J−K and H−K, where a system has no K to give them: those of a star in mid-strip."""

_TOGETHER = 0.02  # days


class Transformation(NamedTuple):
    """Each is a slope and a constant: Ks − K against J−K, J−Ks against J−K, H−Ks against H−K."""

    k: tuple[float, float]
    j: tuple[float, float]
    h: tuple[float, float]


SYSTEMS = {
    # Carpenter (2001), as revised for the all-sky release.
    "cit": Transformation((0.001, -0.019), (1.068, -0.020), (1.000, 0.034)),
    "ukirt": Transformation((0.004, 0.003), (1.070, -0.015), (1.071, 0.014)),
    "bb": Transformation((0.001, -0.039), (0.983, -0.018), (0.971, 0.034)),  # Bessell & Brett
    "saao": Transformation((0.017, -0.024), (0.944, -0.005), (0.961, 0.040)),
    # Monson & Pierce (2011).
    "bircam": Transformation((-0.042, 0.008), (1.052, -0.002), (0.993, 0.050)),
}


def to_2mass(time: Array, band: NDArray[np.str_], mag: Array, system: NDArray[np.str_]) -> Array:
    """Return magnitudes with those of each ``system`` transformed; it is empty for the others.

    A point takes the colours measured at its own time, or else its system's median ones.
    """
    result = mag.copy()
    for name in SYSTEMS.keys() & set(system.tolist()):
        mine, own = system == name, SYSTEMS[name]
        j_k, h_k = (_colour(time[mine], band[mine], mag[mine], blue) for blue in TYPICAL)
        change = np.polyval(own.k, j_k)
        change += (band[mine] == "J") * (np.polyval(own.j, j_k) - j_k)
        change += (band[mine] == "H") * (np.polyval(own.h, h_k) - h_k)
        result[mine] += change
    return result


def _colour(time: Array, band: NDArray[np.str_], mag: Array, blue: str) -> Array:
    """Return a band less K, at each point."""
    if not {blue, "Ks"} <= set(band.tolist()):
        return np.full(len(mag), TYPICAL[blue])
    from scipy.spatial import KDTree  # Few stars need it.

    nearest, together = [], np.ones(len(mag), dtype=bool)
    for own in (band == blue, band == "Ks"):
        away, index = KDTree(time[own, None]).query(time[:, None])
        nearest.append(mag[own][index])
        together &= away < _TOGETHER
    usual = np.median(mag[band == blue]) - np.median(mag[band == "Ks"])
    return np.where(together, nearest[0] - nearest[1], usual)
