"""Bolometric corrections of static model atmospheres, over T_eff, log g and [Fe/H]."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polygrid3d
from numpy.typing import ArrayLike

from bayes_ipbw.physics.atmosphere_lookup import Lookup, bracket, spline_weights
from bayes_ipbw.physics.atmosphere_text import read_text_table
from bayes_ipbw.physics.passbands import STANDARD_R_V, STANDARD_TEFF, Passband, list_bands
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.files import PathLike, check_format, read_json
from bayes_ipbw.support.messages import InputError, Notice

FORMAT = 1
SHIPPED = ("ck2003", "mist")
DATA = Path(__file__).resolve().parents[1] / "data"
FEH_MARGIN = 0.5  # dex past the table's edge, within which the edge stands in
ALPHA_RANGE = (-0.2, 0.6)  # The models have 0 and 0.4; the line through them is continued.


def alpha_coordinates(feh: Array, teff: Array, logg: Array) -> tuple[Array, Array, Array]:
    """Return the variables of the α-enhancement polynomial, each within about ±1.

    It is fitted from 4500 K and log g 1.5 up, and keeps its value at those edges beyond them.
    """
    teff, logg = np.maximum(teff, 4500.0), np.maximum(logg, 1.5)
    return (feh + 1) / 1.5, np.log10(teff / 6400) / 0.15, (logg - 3) / 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Atmospheres:
    """A table of bolometric corrections, BC = M_bol − M_band with M_bol(Sun) = 4.74.

    Attributes
    ----------
    feh, teff, logg
        The nodes, rising; T_eff in K and g in cm/s².
    corrections
        In mag, shape (bands, feh, teff, logg).
    alpha_terms
        For each band, dBC/d[α/Fe] as a polynomial in `alpha_coordinates`; or None.
    provenance
        Where the numbers come from.
    lowest_logg
        At each T_eff, the lowest gravity that has a model; or None if all have. The cells below
        only continue the models, so that the splines are smooth.
    """

    name: str
    passbands: tuple[Passband, ...]
    feh: Array
    teff: Array
    logg: Array
    corrections: Array
    alpha_terms: Array | None = None
    provenance: dict[str, Any] = field(default_factory=dict)
    lowest_logg: Array | None = None

    def __repr__(self) -> str:
        return f"<Atmospheres {self.name}: {list_bands(self.bands)}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Atmospheres) and self.checksum == other.checksum

    def __hash__(self) -> int:
        return hash(self.checksum)

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of the passbands and of every number in the table."""
        digest = hashlib.sha256(json.dumps([band.to_dict() for band in self.passbands]).encode())
        nodes = (self.feh, self.teff, self.logg)
        for array in (*nodes, self.corrections, self.alpha_terms, self.lowest_logg):
            if array is not None:
                # Adding zero removes the sign of −0.0, which not every JSON tool keeps.
                digest.update(str(array.shape).encode() + (array + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    @cached_property
    def bands(self) -> tuple[str, ...]:
        return tuple(band.name for band in self.passbands)

    @property
    def feh_range(self) -> tuple[float, float]:
        return float(self.feh[0]), float(self.feh[-1])

    def wavelength(self, band: str) -> float:
        """Return a band's effective wavelength in µm."""
        return self.passbands[self._index(band)].wavelength

    def extinction(
        self, band: str, r_v: float = STANDARD_R_V, teff: float = STANDARD_TEFF
    ) -> float:
        """Return a band's A/E(B−V), for a star of ``teff`` K."""
        return self.passbands[self._index(band)].extinction(r_v, teff)

    def lacks_model(self, teff: Array, logg: Array) -> Mask:
        """Mark the points among missing cells, below the line that joins the last models."""
        if self.lowest_logg is None:
            return np.zeros(np.shape(logg), dtype=bool)
        return np.maximum(logg, self.logg[0]) < np.interp(teff, self.teff, self.lowest_logg)

    def check_feh(self, feh: float) -> list[Notice]:
        """Warn of a metallicity just past the table's edge, and refuse one far past it."""
        low, high = self.feh_range
        if low <= feh <= high:
            return []
        outside = f"[Fe/H] = {feh:g} is outside the {self.name} table ({low:+g} to {high:+g})"
        if not low - FEH_MARGIN <= feh <= high + FEH_MARGIN:
            raise InputError(
                f"{outside} by more than {FEH_MARGIN} dex. Check the value and its sign, "
                "or give a table that covers it with --grid."
            )
        edge = low if feh < low else high
        return [Notice("feh-edge", f"{outside}, so the atmospheres at {edge:+g} are used.")]

    def bolometric_correction(
        self, band: str, teff: ArrayLike, logg: ArrayLike, feh: ArrayLike, alpha: float = 0.0
    ) -> Array:
        """Return BC in mag: cubic splines in T_eff and log g, linear in [Fe/H] and [α/Fe].

        The arguments broadcast against each other, and must lie inside the table.
        """
        table = self._at_alpha(band, alpha)
        teff, logg, feh = np.broadcast_arrays(
            self._inside("T_eff", teff, self.teff),
            self._inside("log g", logg, self.logg),
            self._inside("[Fe/H]", feh, self.feh),
        )
        if (lacking := self.lacks_model(teff, logg)).any():
            raise InputError(
                f"The {self.name} atmosphere table has no model at T_eff = {teff[lacking][0]:g} "
                f"and log g = {logg[lacking][0]:g}."
            )
        at_each_feh = np.einsum(
            "nt,ftg,ng->nf",
            spline_weights(self.teff, teff.ravel()),
            table,
            spline_weights(self.logg, logg.ravel()),
            optimize=True,
        )
        cell, fraction = bracket(self.feh, feh.ravel())
        below, above = (at_each_feh[np.arange(feh.size), cell + step] for step in (0, 1))
        return (below + fraction * (above - below)).reshape(feh.shape)[()]

    def lookup(self, bands: tuple[str, ...], alpha: float = 0.0) -> Lookup:
        """Return the fast interpolator for some bands, in that order."""
        return _lookup(self, tuple(bands), float(alpha))

    def to_dict(self) -> dict[str, Any]:
        """Return the whole table as plain JSON data."""
        return {
            "format": FORMAT,
            "name": self.name,
            "checksum": self.checksum,
            "provenance": self.provenance,
            "passbands": [band.to_dict() for band in self.passbands],
            "feh": self.feh.tolist(),
            "teff": self.teff.tolist(),
            "logg": self.logg.tolist(),
            **({} if self.lowest_logg is None else {"lowest_logg": self.lowest_logg.tolist()}),
            "alpha_terms": None if self.alpha_terms is None else self.alpha_terms.tolist(),
            "corrections": self.corrections.tolist(),
        }

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Atmospheres":
        """Rebuild a table from `to_dict`, and verify its checksum."""
        check_format(document.get("format"), FORMAT, "The atmosphere table")
        try:
            alpha_terms, lowest_logg = document["alpha_terms"], document.get("lowest_logg")
            table = cls(
                name=document["name"],
                passbands=tuple(Passband(**band) for band in document["passbands"]),
                feh=_constant(document["feh"]),
                teff=_constant(document["teff"]),
                logg=_constant(document["logg"]),
                corrections=_constant(document["corrections"]),
                alpha_terms=None if alpha_terms is None else _constant(alpha_terms),
                provenance=document["provenance"],
                lowest_logg=None if lowest_logg is None else _constant(lowest_logg),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The stored atmosphere table is damaged ({error!r}). "
                "Restore the file, or reinstall bayes-ipbw."
            ) from error
        if table.checksum != document.get("checksum"):
            raise InputError(
                f"The atmosphere table {table.name} does not match its checksum. "
                "Restore the file, or reinstall bayes-ipbw."
            )
        return table

    def _index(self, band: str) -> int:
        if band not in self.bands:
            raise InputError(
                f"The {self.name} atmosphere table has no band {band!r}; it has "
                f"{list_bands(self.bands, band)}. Leave the band out with --bands, or give "
                "another table with --grid."
            )
        return self.bands.index(band)

    def _inside(self, what: str, values: ArrayLike, nodes: Array) -> Array:
        array = np.asarray(values, dtype=float)
        outside = array[~((array >= nodes[0]) & (array <= nodes[-1]))]
        if outside.size:
            raise InputError(
                f"{what} = {outside[0]:g} is outside the {self.name} atmosphere table, "
                f"which covers {nodes[0]:g} to {nodes[-1]:g}."
            )
        return array

    def _at_alpha(self, band: str, alpha: float) -> Array:
        """Return one band's BC at the nodes, for an [α/Fe]."""
        index = self._index(band)
        if alpha == 0:
            return self.corrections[index]
        if self.alpha_terms is None:
            raise InputError(
                f"The {self.name} table has no correction for α-enhancement. "
                "Leave [α/Fe] at 0, and tabulate the mixture that you want."
            )
        if not ALPHA_RANGE[0] <= alpha <= ALPHA_RANGE[1]:
            raise InputError(
                f"[α/Fe] = {alpha:g} is outside {ALPHA_RANGE[0]:+g} to {ALPHA_RANGE[1]:+g}. "
                "Halo stars have about +0.4."
            )
        coordinates = alpha_coordinates(self.feh, self.teff, self.logg)
        return self.corrections[index] + alpha * polygrid3d(*coordinates, self.alpha_terms[index])


def load_atmospheres(grid: PathLike = "ck2003") -> Atmospheres:
    """Return a shipped table by its name, or read a text table from a path."""
    if isinstance(grid, str) and grid.lower() in SHIPPED:
        return _shipped(grid.lower())
    path = Path(grid)
    if not path.is_file():
        raise InputError(
            f"The atmosphere table {grid} is neither a file nor one of {', '.join(SHIPPED)}."
        )
    return Atmospheres(path.name, *read_text_table(path), provenance={"file": path.name})


@cache
def _shipped(name: str) -> Atmospheres:
    return Atmospheres.from_dict(read_json(DATA / f"{name}.json", FORMAT, "atmosphere table"))


@lru_cache(maxsize=8)
def _lookup(table: Atmospheres, bands: tuple[str, ...], alpha: float) -> Lookup:
    corrections = np.stack([table._at_alpha(band, alpha) for band in bands])
    return Lookup(table.teff, table.logg, table.feh, corrections)


def _constant(values: ArrayLike) -> Array:
    """Return a read-only array: loaded tables are shared through a cache."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
