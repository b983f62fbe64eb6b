"""Angular diameters and spectroscopic temperatures, by time or by phase."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ipbw.io.tables.cells import key
from bayes_ipbw.io.tables.columns import error_names, read_columns
from bayes_ipbw.io.velocities import CLOCKS, MJD_ZERO
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.messages import InputError

DIAMETER_ERROR, TEMPERATURE_ERROR = 0.05, 150.0
"""For a row without an error: a fraction of the diameter, and K."""

_KINDS = {
    "ld": ("ld", "ldd", "ld_diam", "theta_ld", "diameter_ld", "limb_darkened"),
    "ud": ("ud", "udd", "ud_diam", "theta_ud", "diameter_ud", "uniform", "uniform_disc"),
}
_DIAMETER = ("diameter", "diameter_mas", "angular_diameter", "diam", "theta")
_IS_UNIFORM = {key(name): False for name in (*_KINDS["ld"], "diam")}
_IS_UNIFORM |= {key(name): True for name in (*_KINDS["ud"], "uniform_disk")}
_TEFF = ("teff", "teff_k", "temperature", "temperature_k", "temp")


@dataclass(frozen=True)
class PhasedValues:
    """Measurements against time in days or, where ``phased``, cycles after maximum light."""

    time: tuple[float, ...]
    phased: tuple[bool, ...]
    value: tuple[float, ...]
    err: tuple[float, ...]


@dataclass(frozen=True)
class Diameters(PhasedValues):
    """In mas, of a ``uniform`` or a limb-darkened disc; ``wavelength`` is in µm, or 0."""

    uniform: tuple[bool, ...]
    wavelength: tuple[float, ...]


def read_temperatures(source: Any, name: str | None = None) -> PhasedValues:
    """Read a file or an astropy table; ``name`` picks one star from a table of many."""
    roles = {**CLOCKS, "teff": _TEFF, "err": (*error_names(_TEFF), "err_k")}
    columns = read_columns(source, roles, (*CLOCKS, "err"), name)
    teff = columns["teff"]
    time, phased, good = _times(columns, teff, "temperatures")
    _require_within(teff[good], 3000, 12_000, "temperature", "K")
    err = _errors(columns, TEMPERATURE_ERROR)
    return PhasedValues(*_tuples(good, time, phased, teff, err))


def read_diameters(source: Any, name: str | None = None) -> Diameters:
    """Read a file or an astropy table; ``name`` picks one star from a table of many."""
    roles = {**CLOCKS, **_KINDS, "diameter": _DIAMETER}
    roles["wavelength"] = ("wavelength_um", "wavelength_nm", "lambda", "lambda_um", "wave", "wl")
    roles["err"] = (*error_names(_DIAMETER), "err_mas")
    roles |= {f"{kind}_err": error_names(names, bare=False) for kind, names in _KINDS.items()}
    roles["kind"] = ("kind", "disc", "disk")
    columns = read_columns(source, roles, roles, name, texts=("kind",))
    role = next((role for role in ("diameter", "ld", "ud") if role in columns), None)
    if role is None:
        raise InputError("The diameters need a column called diameter, theta_ld or theta_ud.")
    diameter = columns[role]
    time, phased, good = _times(columns, diameter, "diameters")
    _require_within(diameter[good], 1e-3, 100, "diameter", "mas")
    wavelength = np.nan_to_num(columns.get("wavelength", np.zeros(len(time))))
    wavelength = np.where((wavelength >= 300) & (wavelength < 3000), wavelength / 1000, wavelength)
    _require_within(wavelength[good & (wavelength != 0)], 0.3, 15, "wavelength", "µm")
    uniform = np.full(len(time), role == "ud")
    if role == "diameter" and "kind" in columns:
        uniform[good] = [_is_uniform(str(kind)) for kind in columns["kind"][good]]
    elif role == "diameter" and wavelength.any():
        raise InputError(
            "The diameters have wavelengths, so they may be of uniform discs. Call their column "
            "theta_ud or theta_ld, or add a column kind with UD or LD."
        )
    if (good & uniform & (wavelength == 0)).any():
        raise InputError("Each diameter of a uniform disc needs its wavelength, in µm. Add it.")
    if f"{role}_err" in columns:
        columns["err"] = columns[f"{role}_err"]
    err = _errors(columns, DIAMETER_ERROR * diameter)
    return Diameters(*_tuples(good, time, phased, diameter, err, uniform, wavelength))


def _is_uniform(kind: str) -> bool:
    if key(kind) not in _IS_UNIFORM:
        raise InputError(f"A diameter's kind is {kind[:20]!r}. Write UD or LD in every row.")
    return _IS_UNIFORM[key(kind)]


def _times(columns: dict[str, Array], values: Array, what: str) -> tuple[Array, Mask, Mask]:
    """Return each row's time or else its phase, which it is, and whether the row can be used."""
    if not CLOCKS.keys() & columns.keys():
        raise InputError(f"The {what} need a column called time, hjd, mjd or phase.")
    time, mjd, phase = (columns.get(role, np.full(len(values), np.nan)) for role in CLOCKS)
    time = np.where(np.isnan(time), mjd + MJD_ZERO, time)
    phased = np.isnan(time)
    time = np.where(phased, phase, time)
    if not (good := np.isfinite(time + values)).any():
        raise InputError(f"None of the {what} has both a value and a time or a phase.")
    _require_within(time[good & phased], -3, 3, "phase", "cycles")
    return time, phased, good


def _errors(columns: dict[str, Array], default: Array | float) -> Array:
    quoted = columns.get("err", np.zeros(len(next(iter(columns.values())))))
    return np.where(quoted > 0, quoted, default)


def _require_within(values: Array, low: float, high: float, what: str, unit: str) -> None:
    if (wrong := values[(values < low) | (values > high)]).size:
        raise InputError(
            f"A {what} of {wrong[0]:g} is outside {low:g} to {high:g} {unit}. Give it in {unit}, "
            "and leave a cell empty in place of a placeholder."
        )


def _tuples(good: Mask, *columns: Any) -> list[tuple[Any, ...]]:
    return [tuple(column[good].tolist()) for column in columns]
