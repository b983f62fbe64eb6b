"""What a user can tell the readers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.support.arrays import as_float, as_words
from bayes_ipbw.support.messages import InputError


@dataclass(frozen=True)
class ReadOptions:
    """Settings for what a file does not say about itself.

    Each may also be spelled as on the command line: ``columns="time=t_mid,mag=2"``.

    Attributes
    ----------
    name
        Picks one star from a table of many. For a file of one star it is only a label.
    bands
        Use only these bands. Each must be present.
    columns
        Role to column name or number, counted from 1, such as ``{"time": "t_mid"}``. The roles
        are time, phase, band, mag, err, flux, flux_err, observer, name, flag and limit, or a
        band (``"V"``, ``"V_err"``, ``"V_time"``) for tables with a column per band. A role such as
        ``"tess.csv:flux"`` holds for that file alone.
    band_map
        A file's label to the band that it means, such as ``{"TG": "V"}``.
    system
        Whose filters bare labels such as g, J or F814W are: ``"decam"``, or ``"ps1,vista"``.
    ra, dec
        The star's place, in degrees or sexagesimal, for the heliocentric correction.
    time_system
        jd or mjd for times as at the telescope; hjd or bjd for corrected ones; btjd or bkjd for
        the short ones of TESS or Kepler.
    flux_zero_point
        The magnitude of a flux of 1.
    comparison
        The comparison star's magnitude in each band, for differential magnitudes.
    known_bands
        The bands that the atmosphere grid covers, in the order wanted.
    """

    name: str | None = None
    bands: tuple[str, ...] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    band_map: Mapping[str, str] = field(default_factory=dict)
    system: str | None = None
    ra: float | str | None = None
    dec: float | str | None = None
    time_system: str | None = None
    flux_zero_point: float | None = None
    known_bands: tuple[str, ...] = tuple(PASSBANDS)
    comparison: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        magnitudes = _pairs(self.comparison, "--comparison", "V=10.25,I=9.61")
        columns = _pairs(self.columns, "--columns", "time=t_mid,mag=2")
        band_map = _pairs(self.band_map, "--band-map", "TG=V,TB=B")
        plain = {
            "name": None if self.name is None else str(self.name),
            "bands": _words(self.bands, "--bands") or None,
            "system": ",".join(_words(self.system, "--system")) or None,
            "columns": {role: str(name).strip() for role, name in columns.items()},
            "band_map": {label: str(band) for label, band in band_map.items()},
            "comparison": {
                band: as_float(mag, "mag", f"--comparison {band}")
                for band, mag in magnitudes.items()
            },
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    def columns_of(self, file: str) -> dict[str, tuple[str, str]]:
        """Return role and column of all ``columns`` that hold for a file, its own last."""
        found = {}
        for spelling in sorted(self.columns, key=lambda spelling: ":" in spelling):
            whose, _, role = spelling.rpartition(":")
            if not whose or Path(file).match(whose):
                found[spelling] = role, self.columns[spelling]
        return found


def _words(value: Any, option: str) -> tuple[str, ...]:
    if isinstance(value, str) and option == "--system":
        return tuple(value.split(","))
    try:
        return tuple(map(str, as_words(() if value is None else value)))
    except TypeError as error:
        raise InputError(f"{option} must be names joined by commas, not {value!r}.") from error


def _pairs(value: Any, option: str, example: str) -> dict[str, Any]:
    """Return a mapping, from one or from ``KEY=VALUE`` texts."""
    if isinstance(value, Mapping):
        return {str(name).strip(): item for name, item in value.items()}
    texts = value if isinstance(value, list | tuple) else [value] if value else []
    pairs = [item.partition("=") for text in texts for item in str(text).split(",")]
    if not all(name.strip() and item.strip() for name, _, item in pairs):
        raise InputError(f"{option} takes pairs such as {example}, not {value!r}.")
    return {name.strip(): item.strip() for name, _, item in pairs}
