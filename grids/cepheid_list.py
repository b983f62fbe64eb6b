"""Write the list of the Cepheid calibrators: python -m grids.cepheid_list DATA cepheids.csv."""

from collections.abc import Iterator
from pathlib import Path

from grids.lists import Row, command, rows

LARGEST_RUWE = 1.4
LEAST_PARALLAX_SIGMA = 10.0

_GALACTIC_SURVEYS = {"cepheids/galactic": "pejcha2012", "cepheids/galactic_photometry": "gaia_dr2"}
_KEPT = (
    *("name", "file", "rv_file", "type", "period", "feh", "feh_err", "ebv", "ebv_err"),
    *("parallax", "parallax_err", "parallax_zp", "ruwe"),
)
_LMC = {
    "ebv": "0.10",
    "ebv_err": "0.05",
    "distance": "49590",  # pc, from Pietrzyński et al. (2019)
    "distance_err": "550",
    "population": "LMC",
    "survey": "ogle3",
}


def _rows(folder: Path) -> Iterator[Row]:
    """Yield the stars but RV Tau ones, with only the columns that a calibration reads."""
    for row in rows(folder / "stars.csv"):
        if row.get("subtype") != "RVTau":
            yield {name: row[name] for name in _KEPT if name in row}


def _has_good_parallax(row: Row) -> bool:
    if not (row["ruwe"] and row["parallax_err"]):
        return False
    sigma = (float(row["parallax"]) - float(row["parallax_zp"])) / float(row["parallax_err"])
    return float(row["ruwe"]) < LARGEST_RUWE and sigma > LEAST_PARALLAX_SIGMA


def calibrators(data: Path) -> Iterator[Row]:
    """Yield the Galactic stars with good parallaxes, then the LMC's classical and type II stars."""
    for folder, survey in _GALACTIC_SURVEYS.items():
        for row in filter(_has_good_parallax, _rows(data / folder)):
            yield row | {"survey": survey}
    for row in _rows(data / "magellanic/lmc_cepheids"):
        yield row | _LMC | {"feh": "-0.4", "anchor": "0"}  # So the LMC can test their scale.
    for row in _rows(data / "magellanic/lmc_type2"):
        yield row | _LMC


if __name__ == "__main__":
    command("grids.cepheid_list", __doc__, calibrators)
