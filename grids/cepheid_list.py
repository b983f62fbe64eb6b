"""Write the list of the Cepheid calibrators: python -m grids.cepheid_list DATA cepheids.csv."""

import argparse
import csv
import os
from collections.abc import Iterator
from pathlib import Path

Row = dict[str, str]

BAND_MAP = ",".join(
    f"{band}_{system}={ours}"
    for system in ("bircam", "cit", "saao")
    for band, ours in (("J", "J"), ("H", "H"), ("K", "Ks"))
)
"""The infrared systems are read as 2MASS; the survey's zero points take up the difference."""

LARGEST_RUWE = 1.4
LEAST_PARALLAX_SIGMA = 10.0

_GALACTIC_SURVEYS = {"cepheids/galactic": "pejcha2012", "cepheids/galactic_photometry": "gaia_dr2"}
_MEASURED = ("feh", "feh_err", "ebv", "ebv_err", "parallax", "parallax_err", "parallax_zp")
_LMC = {
    "ebv": "0.10",
    "ebv_err": "0.05",
    "distance": "49590",  # pc, from Pietrzyński et al. (2019)
    "distance_err": "550",
    "population": "LMC",
    "survey": "ogle3",
}
_COLUMNS = (
    *("name", "file", "type", "period", *_MEASURED),
    *("distance", "distance_err", "population", "survey", "anchor"),
)


def _rows(folder: Path) -> Iterator[Row]:
    with (folder / "stars.csv").open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            yield row | {"file": str(folder / row["file"])}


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
        if row["subtype"] != "RVTau":
            yield row | _LMC


def write_list(data: Path, out: Path) -> None:
    """Write the list, which names each star's file from its own folder."""
    with out.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _COLUMNS, extrasaction="ignore")
        writer.writeheader()
        for row in calibrators(data.resolve()):
            writer.writerow(row | {"file": os.path.relpath(row["file"], out.resolve().parent)})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m grids.cepheid_list", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds cepheids/ and magellanic/")
    parser.add_argument("out", type=Path, help="the list to write")
    args = parser.parse_args()
    try:
        write_list(args.data, args.out)
    except OSError as error:
        parser.error(f"{error.filename}: {error.strerror}.")


if __name__ == "__main__":
    main()
