"""Write the list of the RR Lyrae calibrators: python -m grids.rr_lyrae_list DATA rr_lyrae.csv."""

from collections.abc import Iterator
from pathlib import Path

from grids.lists import Row, command, rows

READS = ("calibrators.csv", "infrared/field", "gaia/vari_rrlyrae.csv")

LARGEST_ERROR = 0.02
"""mag, on the first harmonic of each of Gaia's bands. A noisier series would teach nothing."""


def calibrators(data: Path) -> Iterator[Row]:
    """Yield the published list, its field stars in all their bands; then Gaia's other stars.

    Those do not set the scale, since their compiler cut them on parallax and on luminosity.
    """
    listed, infrared, gaia = (data / part for part in READS)
    everything = {row["name"]: row["file"] for row in rows(infrared / "stars.csv")}
    for row in rows(listed):
        yield row if row["population"] else row | {"file": everything.get(row["name"], row["file"])}
    for row in rows(gaia):
        kind = row["best_classification"]
        if not row["also_in_field"] and kind != "RRd" and _is_precise(row):
            series = {name: cell for name, cell in row.items() if name.endswith(_OF_SERIES)}
            yield series | {
                "name": row["source_id"],
                "type": kind,
                "period": str(1 / float(row["fund_freq1"])),
                "parallax": row["parallax"],
                "parallax_err": row["parallax_error"],
                "parallax_zp": row["parallax_zp"],
                "survey": "gaia_dr3",
                "anchor": "0",
            }


def _is_precise(row: Row) -> bool:
    errors = (row[f"fund_freq1_harmonic_ampl_{band}_error"] for band in ("g", "bp", "rp"))
    return all(cell and float(cell.split()[0]) < LARGEST_ERROR for cell in errors)


_OF_SERIES = tuple(f"_{band}{error}" for band in ("g", "bp", "rp") for error in ("", "_error"))

if __name__ == "__main__":
    command("grids.rr_lyrae_list", __doc__, calibrators)
