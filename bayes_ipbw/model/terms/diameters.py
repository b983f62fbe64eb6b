"""Angular diameters from an interferometer, of limb-darkened or of uniform discs."""

from functools import cached_property
from typing import Any

import numpy as np

from bayes_ipbw.io.phased import Measurand, Phased
from bayes_ipbw.io.text import key
from bayes_ipbw.model.star_model import Cycle
from bayes_ipbw.model.terms.noise import indicators
from bayes_ipbw.model.terms.phased import PhasedTerm
from bayes_ipbw.physics import relations
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError

SCALE_ERR = 0.01
"""The fractional error that the diameters at one wavelength share: calibration, an envelope."""

_EITHER_DISC = ("diameter", "angular_diameter", "diam", "theta")
_LIMB_DARKENED = ("ld", "ldd", "ld_diam", "theta_ld", "diameter_ld", "limb_darkened", "θ_ld")
_UNIFORM = ("ud", "udd", "ud_diam", "theta_ud", "diameter_ud", "uniform", "uniform_disc", "θ_ud")
_WAVELENGTH = tuple(
    name + unit
    for name in ("wavelength", "lambda", "λ", "wave", "wl")
    for unit in ("_um", "_µm", "_micron", "_microns", "_nm", "")
)
_IS_UNIFORM = {key(name): False for name in (*_LIMB_DARKENED, "diam")}
_IS_UNIFORM |= {key(name): True for name in (*_UNIFORM, "uniform_disk")}


class Diameters(PhasedTerm):
    """r = θ_LD − 2 R(φ + shift) / d, whitened, in mas. Uniform discs are converted first."""

    name, shift, stored_as = "diameters", "diameter_phase", "measured_diameter"
    measurand = Measurand(
        "diameter",
        (*_EITHER_DISC, *_LIMB_DARKENED, *_UNIFORM),
        "mas",
        limits=(1e-3, 100),
        relative_err=0.05,
        columns={"wavelength": _WAVELENGTH},
        texts={"kind": ("kind", "disc", "disk")},
    )
    curve = "angular_diameter"
    caption = (
        "The measured angular diameters on the predicted curve. Those of uniform discs are "
        "converted to limb-darkened ones."
    )

    @classmethod
    def columns(cls, found: Phased) -> dict[str, Any]:
        """Keep which discs are ``uniform``, and each ``wavelength`` in µm, or 0."""
        wavelength = _wavelengths(found)
        uniform = _uniform_discs(found, wavelength)
        usual = {name: cells for name, cells in super().columns(found).items() if name != "kind"}
        return usual | {
            "uniform": tuple(uniform.tolist()),
            "wavelength": tuple(wavelength.tolist()),
        }

    @cached_property
    def conversion(self) -> Array:
        """θ_LD over the diameter that each row states."""
        uniform, ratio = np.array(self.data.uniform), np.ones(self.size)
        wavelength, teff = np.array(self.data.wavelength), self.model.star.pulsator.strip_teff
        darkening = relations.limb_darkening(wavelength[uniform], teff)
        ratio[uniform] = relations.diameter_ratio(darkening)
        return ratio

    def values_and_errors(self) -> tuple[Array, Array]:
        value, error = super().values_and_errors()
        return value * self.conversion, error * self.conversion

    def model_curve(self, cycle: Cycle) -> Array:
        radius = np.exp(np.log(10) * cycle.pulsation.log_radius)
        return relations.angular_diameter(radius, 10 ** cycle.values["log_distance"][:, None])

    def shared_errors(self) -> Array:
        """Those at one wavelength share ``SCALE_ERR``, and all conversions share their own."""
        wavelength = np.array(self.data.wavelength)
        groups = indicators(np.round(5 * np.log(np.where(wavelength > 0, wavelength, 100))))
        shares = [SCALE_ERR * groups, relations.LIMB_DARKENING_ERR * (self.conversion - 1)]
        return np.median(self.value) * np.column_stack(shares)


def _wavelengths(found: Phased) -> Array:
    """Return them in µm, though they may be given in nm; 0 stands for none."""
    given = np.nan_to_num(found.columns.get("wavelength", np.zeros(len(found.value))))
    wavelength = np.where((given >= 300) & (given < 3000), given / 1000, given)
    for wrong in wavelength[(wavelength != 0) & ((wavelength < 0.3) | (wavelength > 15))]:
        raise InputError(
            f"A wavelength of {wrong:g} is outside 0.3 to 15 µm. Give it in µm, or empty the cell."
        )
    return wavelength


def _uniform_discs(found: Phased, wavelength: Array) -> Mask:
    """Tell which rows are of uniform discs: by the values' heading, or by a column of kinds."""
    uniform = np.full(len(wavelength), found.heading in _UNIFORM)
    if found.heading in _EITHER_DISC and "kind" in found.columns:
        uniform = np.array([_is_uniform(kind) for kind in found.columns["kind"]])
    elif found.heading in _EITHER_DISC and wavelength.any():
        raise InputError(
            "The diameters have wavelengths, so they may be of uniform discs. Call their column "
            "theta_ud or theta_ld, or add a column kind with UD or LD."
        )
    if (uniform & (wavelength == 0)).any():
        raise InputError("Each diameter of a uniform disc needs its wavelength, in µm. Add it.")
    return uniform


def _is_uniform(kind: str) -> bool:
    if key(kind) not in _IS_UNIFORM:
        raise InputError(f"A diameter's kind is {kind[:20]!r}. Write UD or LD in every row.")
    return _IS_UNIFORM[key(kind)]
