"""The vector of one star's systematics: each band's Fourier series, then the ``SHARED`` terms."""

import numpy as np

from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.forward import VP_ORDER
from bayes_ipbw.support.arrays import Array

PER_BAND = harmonics.size(harmonics.ORDER)

SAMPLED = {
    "p_factor": 1,
    "vp_series": 2 * VP_ORDER,
    "teff_offset": 1,
    "bc_offset": 1,
    "pulsation_offset": 1,
}
"""Shared terms that are also parameters of each star's posterior, and their sizes."""

SHARED = {"mass_offset": 1, "teff_relation": 1, **SAMPLED, "parallax_offset": 1}
"""The first two are log M less the class's relation, and log T_eff less the middle of its strip."""

_EXTRA = sum(SHARED.values())


def vector_size(bands: int) -> int:
    return bands * PER_BAND + _EXTRA


def shared_slice(name: str, bands: int) -> slice:
    names = list(SHARED)
    start = bands * PER_BAND + sum(SHARED[before] for before in names[: names.index(name)])
    return slice(start, start + SHARED[name])


def picking(name: str, bands: int) -> Array:
    """Return the rows that pick a shared term out of the vector."""
    return np.eye(SHARED[name], vector_size(bands), shared_slice(name, bands).start)


def in_bands(columns: Array) -> Array:
    """Lengthen columns that move only the bands' series to the whole vector."""
    return np.pad(columns, ((0, _EXTRA), (0, 0)))
