"""The passbands that the shipped atmosphere tables cover, and their extinction."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Passband:
    """A filter: its magnitude system (Vega or AB) and effective wavelength in µm."""

    name: str
    system: str
    wavelength: float


PASSBANDS = {
    band.name: band
    for band in (
        Passband("B", "Vega", 0.44),
        Passband("V", "Vega", 0.55),
        Passband("R", "Vega", 0.65),
        Passband("I", "Vega", 0.80),
        *(
            Passband(f"{survey}_{letter}", "AB", wavelength)
            for survey in ("sdss", "ps1", "lsst")
            for letter, wavelength in zip("griz", (0.48, 0.62, 0.75, 0.87), strict=True)
        ),
        Passband("ztf_g", "AB", 0.48),
        Passband("ztf_r", "AB", 0.64),
        Passband("ztf_i", "AB", 0.79),
        Passband("gaia_g", "Vega", 0.62),
        Passband("gaia_bp", "Vega", 0.51),
        Passband("gaia_rp", "Vega", 0.78),
        Passband("J", "Vega", 1.24),
        Passband("H", "Vega", 1.66),
        Passband("Ks", "Vega", 2.16),
    )
}
