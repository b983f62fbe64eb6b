"""Measured radial velocities, and tabulated velocity templates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ipbw.io.tables.columns import error_names, read_columns
from bayes_ipbw.physics.templates import TabulatedShape
from bayes_ipbw.support.messages import InputError

_VELOCITY = ("rv", "rv_rel", "vrad", "v_rad", "radial_velocity", "velocity", "vel", "hrv")
_ERROR = (
    *("rv_err", "e_rv", "err", "error", "vrad_err", "velocity_err", "radial_velocity_error"),
    *error_names(_VELOCITY),
)
CLOCKS = {"time": ("hjd", "bjd", "time", "jd"), "mjd": ("mjd",), "phase": ("phase",)}
MJD_ZERO = 2_400_000.5
DEFAULT_ERROR = 3.0
"""km/s, for velocities without an error column."""


@dataclass(frozen=True)
class Velocities:
    """Radial velocities in km/s, against time in days or, if ``phased``, any phase."""

    time: tuple[float, ...]
    velocity: tuple[float, ...]
    err: tuple[float, ...]
    phased: bool


def read_velocities(source: Any, name: str | None = None) -> Velocities:
    """Read a file or an astropy table; ``name`` picks one star from a table of many."""
    roles = {**CLOCKS, "rv": _VELOCITY, "err": _ERROR}
    columns = read_columns(source, roles, (*CLOCKS, "err"), name)
    clock = next((role for role in CLOCKS if role in columns), None)
    if clock is None:
        raise InputError("The radial velocities need a column called time, hjd, mjd or phase.")
    time = columns[clock] + (MJD_ZERO if clock == "mjd" else 0.0)
    velocity = columns["rv"]
    err = columns.get("err", np.full(len(time), np.nan))
    err = np.where(err > 0, err, DEFAULT_ERROR)
    good = np.isfinite(time + velocity + err)
    if good.sum() < 3:
        raise InputError(f"Only {good.sum()} usable radial velocities; give three or more.")
    if np.ptp(velocity[good]) > 300:
        raise InputError(
            f"The radial velocities span {np.ptp(velocity[good]):.0f}, far more than a "
            "pulsation's. Give them in km/s, for one star, without placeholders."
        )
    kept = [tuple(column[good].tolist()) for column in (time, velocity, err)]
    return Velocities(kept[0], kept[1], kept[2], phased=clock == "phase")


def read_template(source: Any) -> TabulatedShape:
    """Read a ``phase,velocity`` table that stands in for the fixed-shape template."""
    columns = read_columns(source, {"phase": ("phase",), "velocity": _VELOCITY})
    phase, velocity = columns["phase"], columns["velocity"]
    if len(phase) < 10 or not np.isfinite(phase + velocity).all() or np.ptp(velocity) == 0:
        raise InputError("A velocity template needs ten or more complete rows that vary.")
    if not 0.7 < np.ptp(phase) < 1.001:
        raise InputError("A velocity template's phases must cover one cycle, from 0 to 1.")
    return TabulatedShape(tuple(phase.tolist()), tuple(velocity.tolist()))
