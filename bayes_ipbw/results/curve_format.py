"""The codec of the groups ``curves`` and ``cycles`` in ``posterior.nc``. Its keys are released."""

import numpy as np

from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.terms.phased import phased_kinds
from bayes_ipbw.results.curves import (
    PERCENTILES,
    PHYSICAL,
    STORED_NAMES,
    STORED_PHASE,
    CycleDraws,
)
from bayes_ipbw.results.netcdf import Labelled
from bayes_ipbw.support.arrays import Array

_SERIES = ("log_teff", "radius", "velocity", "logg", "magnitudes", "radius_excess")
_NUMBERS = ("distance", "p_factor", "systemic_velocity")
_UNITS = {stored: PHYSICAL[name].unit for name, stored in STORED_NAMES.items()}
_UNITS |= {"magnitudes": "mag", "radial_velocity": "km/s"}


def phase_zero(star: Star) -> dict[str, str | float]:
    """Return the attributes that say where a stored phase has its zero."""
    zero = f"where {star.reference_band} crosses its mean on the rising branch"
    return {"zero": zero, "maximum_light": star.maximum_phase}


def encode_curves(curves: dict[str, Array], star: Star) -> dict[str, Labelled]:
    """Return the percentiles and the curves of A-D, with their coordinates."""
    group = {
        "phase": Labelled(STORED_PHASE, ("phase",), phase_zero(star)),
        "phase_from_maximum": Labelled(np.mod(STORED_PHASE - star.maximum_phase, 1), ("phase",)),
        "percentile": Labelled(np.array(PERCENTILES), ("percentile",)),
        "band": Labelled(np.array(star.bands), ("band",)),
    }
    measured = {kind.stored_as: kind.measurand.unit for kind in phased_kinds().values()}
    for name, values in curves.items():
        if name == "measured_velocity":
            group["column"] = Labelled(np.array(["phase", "velocity", "error"]), ("column",))
            group[name] = Labelled(values, ("column", "measurement"), phase_zero(star))
        elif name.startswith("measured_"):
            unit = measured.get(name, "")
            group["entry"] = Labelled(np.array(["phase", "value", "error"]), ("entry",))
            group[name] = Labelled(
                values, ("entry", f"{name}_row"), phase_zero(star) | {"units": unit}
            )
        else:
            unit = _UNITS.get(name) or _UNITS[name.rpartition("_")[0]]
            axes = ("band", "percentile", "phase")[-values.ndim :]
            group[name] = Labelled(
                values, axes, {"units": unit, "coordinates": "phase_from_maximum"}
            )
    return group


def encode_cycles(cycles: CycleDraws) -> dict[str, Labelled]:
    """Return the draws, each harmonic as one byte: 255 steps over its range among them."""
    group = {name: Labelled(getattr(cycles, name).astype("f4"), ("draw",)) for name in _NUMBERS}
    for name in _SERIES:
        series = getattr(cycles, name)
        waves = series[..., 1:]
        lowest, step = waves.min(axis=0), np.ptp(waves, axis=0) / 255
        counts = np.rint((waves - lowest) / np.where(step > 0, step, 1)).astype(np.uint8)
        axes = (*["band"] * (series.ndim - 2), f"harmonic{waves.shape[-1]}")
        group[name] = Labelled(counts, ("draw", *axes))
        group[f"{name}_scale"] = Labelled(np.array([lowest, step], "f4"), ("lowest_step", *axes))
        group[f"{name}_mean"] = Labelled(series[..., 0].astype("f4"), ("draw", *axes[:-1]))
    return group


def decode_cycles(group: dict[str, Array]) -> CycleDraws:
    def series(name: str) -> Array:
        lowest, step = group[f"{name}_scale"].astype(float)
        return np.concatenate([group[f"{name}_mean"][..., None], lowest + step * group[name]], -1)

    numbers = {name: group[name] for name in _NUMBERS}
    return CycleDraws(**{name: series(name) for name in _SERIES}, **numbers)


def as_stored(cycles: CycleDraws) -> CycleDraws:
    """Return the draws as a file gives them back, so that saving changes no curve."""
    return decode_cycles({name: array.values for name, array in encode_cycles(cycles).items()})
