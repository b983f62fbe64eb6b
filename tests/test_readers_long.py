"""A long table of many stars is read as the file of one star is."""

import gzip

import numpy as np
import pyarrow
import pytest
from astropy.table import MaskedColumn, Table
from layouts import BAD, ERR, JD, MAG, assert_star, read, text
from pyarrow import parquet

from bayes_ipbw.io import formats
from bayes_ipbw.io.long_table import LongTable
from bayes_ipbw.io.options import ReadOptions
from bayes_ipbw.support.messages import InputError

NAMES = ["007", "Sódor 1"]
HEADER, ROW = "hjd,band,mag,err,name", "{jd},{band},{mag},{err},"
# The letter beyond ASCII comes only after the first blocks.
TABLE = text(HEADER, ROW + NAMES[0]) + text("", "{jd},V,9,1,unlisted") + text("", ROW + NAMES[1])


@pytest.fixture
def stars(tmp_path, monkeypatch):
    """Return a reader of both stars, which takes the table a few rows at a time."""
    monkeypatch.setattr(formats, "_BLOCK_CELLS", 20)

    def stars(path):
        table = LongTable(path, NAMES, ReadOptions(), tmp_path / "scratch")
        return [read(table.piece(place).tables(place)) for place in range(len(NAMES))]

    return stars


SAVED = {
    "Windows-1252": TABLE.encode("cp1252"),
    "UTF-16": TABLE.encode("utf-16"),
    "mark and CRLF": TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
    "decimal commas": TABLE.replace(",", "\t").replace(".", ",").encode(),
    "title and units": ("My stars\n\n" + TABLE.replace("\n", "\nd,,mag,mag,\n", 1)).encode(),
    "two notes": TABLE.replace("\n", ",note,note\n").encode(),
    "quoted lines": TABLE.replace("\n", ',"a\nb"\n').replace('"a\nb"', "note", 1).encode(),
    "gzipped": gzip.compress(TABLE.encode()),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_way_of_saving_changes_nothing(stars, tmp_path, way):
    path = tmp_path / ("long.csv.gz" if way == "gzipped" else "long.csv")
    path.write_bytes(SAVED[way])
    for name, found in zip(NAMES, stars(path), strict=True):
        assert_star(found, "V I")
        assert (found.name, found.notices, found.observer.any()) == (name, (), False)


def test_text_comes_in_blocks_and_a_fault_names_its_line(stars, tmp_path):
    path = tmp_path / "long.txt"
    path.write_text(TABLE, encoding="utf-8")
    assert max(map(len, formats.load_blocks(path, len))) < 10
    path.write_text(TABLE + "2458000.1,V,15,0,1,007\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 62: 6 cells"):
        stars(path)


def test_parquet_keeps_astropys_units_and_masks(stars, tmp_path):
    table = Table({"hjd": np.tile(JD, 2), "name": np.repeat(NAMES, len(JD))})
    table["V"] = MaskedColumn(np.tile(MAG, 2), mask=np.tile(BAD, 2))
    table["err"] = MaskedColumn(np.tile(1000 * ERR, 2), unit="mmag")
    table.write(tmp_path / "long.parquet")
    for found in stars(tmp_path / "long.parquet"):
        assert_star(found, "V", ~BAD)


def test_a_folder_of_parquet_files_with_series_in_their_cells(stars, tmp_path):
    for band, rows in (("V", slice(0, None, 2)), ("I", slice(1, None, 2))):
        (folder := tmp_path / "survey" / f"band={band}").mkdir(parents=True)
        series = {"hjd": [JD[rows]] * 2, "mag": [MAG[rows]] * 2, "err": [ERR[rows]] * 2}
        parquet.write_table(pyarrow.table({"name": NAMES, **series}), folder / "0.parquet")
    for found in stars(tmp_path / "survey"):
        assert_star(found, "V I")
