"""Archives, workbooks, DataFrames, cells of arrays, and tables with a ReadMe."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from layouts import BAD, ERR, JD, MAG, SECOND, assert_star, read, text, write

from bayes_ipbw.io import sheet
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.support import files as text_files
from bayes_ipbw.support.messages import InputError

LONG = text("HJD,band,mag,err", "{jd},{band},{mag},{err}")
COLUMNS = {"HJD": JD, "band": np.where(SECOND, "I", "V"), "mag": MAG, "err": ERR}
RULE = "-" * 80


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pack(members, name="a.zip"):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(zipfile.ZipInfo(member), content, zipfile.ZIP_DEFLATED)
    return name


def workbook(sheets, name="book.xlsx"):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(name)
    return name


def rows(keep):
    return [["HJD", "mag", "err"], *np.column_stack([JD, MAG, ERR])[keep].tolist()]


def test_a_zip_is_like_a_folder():
    v, i = ("\n".join(" ".join(map(str, row)) for row in rows(k)) for k in (~SECOND, SECOND))
    others = {"README.txt": "Hello", "__MACOSX/._a.dat": b"\0"}
    assert_star(
        read(pack({"V/a.dat": v, "I/a.dat.gz": gzip.compress(i.encode()), **others})), "V I"
    )
    assert_star(read("a.zip/V/a.dat"), "V", ~SECOND)


def test_a_zip_of_several_stars():
    names = [f"{kind}-Gaia DR3 {n}.csv" for kind in ("EPOCH_PHOTOMETRY", "RVS") for n in (7, 8)]
    pack(dict.fromkeys(names, "x") | {names[1]: LONG})
    assert_star(read("a.zip", name="8"), "V I")
    with pytest.raises(InputError, match=r"several stars.*--name"):
        read("a.zip")


def test_workbooks():
    sheets = {
        "Notes": [["Taken at home"]],
        "V": [["My star"], [], *rows(~SECOND)],
        "I": rows(SECOND),
    }
    assert_star(read(workbook(sheets)), "V I")
    assert_star(read(workbook({"Data": rows(SECOND)}, "star_I.xlsx")), "I", SECOND)
    workbook({"first": rows(~SECOND), "second": rows(SECOND)})
    with pytest.raises(InputError, match=r"book\.xlsx/first"):
        read("book.xlsx")
    assert_star(read(["V=book.xlsx/first", "I=book.xlsx/second"]), "V I")


def test_a_list_in_a_workbook():
    (star,) = read_star_list(workbook({"stars": [["name", "period"], ["SW And", 0.44]]}))
    assert (star.name, star.period, Path(star.sources[0]).parent) == ("SW And", 0.44, Path.cwd())


def test_limits_hold_inside_archives(monkeypatch):
    wide = [[None] * 5000 + [1.5]] * 30
    packed = [
        pack({"a_V.csv": LONG * 100, "a_I.csv": LONG * 100}),
        pack({"a.csv.gz": gzip.compress(LONG.encode() * 200)}, "b.zip"),
        workbook({"V": wide}),
    ]
    monkeypatch.setattr(text_files, "MAX_BYTES", 100_000)
    for name in packed:
        assert Path(name).stat().st_size < 10_000
        with pytest.raises(InputError, match="larger than the limit"):
            read(name)
    monkeypatch.setattr(sheet, "MAX_ROWS", 7)
    for name in (pack({"a.csv": LONG}), workbook({"V": rows(SECOND)})):
        with pytest.raises(InputError, match="limit of 7 rows"):
            read(name)


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(start=st.integers(4, 400), junk=st.binary(min_size=1, max_size=4))
def test_a_damaged_zip_is_refused_or_read_unchanged(start, junk):
    content = Path(pack({"a.csv": LONG})).read_bytes()
    Path("a.zip").write_bytes(content[:start] + junk + content[start + len(junk) :])
    try:
        found = read("a.zip")
    except InputError as error:
        assert "a.zip" in str(error)
    else:
        assert_star(found, "V I")


def test_data_frames():
    frame = pd.DataFrame(COLUMNS)
    assert_star(read(frame), "V I")
    assert_star(read(frame.set_index("HJD")), "V I")
    assert_star(read(pd.DataFrame(frame.to_numpy())), "V I")
    gaps = frame.convert_dtypes()
    gaps.loc[BAD, "mag"] = pd.NA
    assert_star(read(gaps), "V I", ~BAD)
    frame["HJD"] = pd.to_datetime(JD, origin="julian", unit="D", utc=True).tz_convert("Etc/GMT+3")
    assert_star(read(frame), "V I")


@pytest.mark.parametrize("brackets", ["[,]", "(,)", "[ ]"])
def test_arrays_in_cells(brackets):
    def cell(values):
        return f'"{brackets[0]}{brackets[1].join(map(str, values))}{brackets[2]}"'

    g = [JD - 2455197.5, MAG, ERR, np.where(BAD, "true", "false")]
    header = "source_id,g_transit_time,g_transit_mag,e_Gmag,variability_flag_g_reject,bp_obs_time"
    lines = [f"7,{','.join(map(cell, g))},null,null", "8" + f",{cell([1.5, 2.5])}" * 6]
    assert_star(read(write("\n".join([header + ",bp_mag", *lines])), name=7), "gaia_g", ~BAD)


def test_a_cds_table_with_its_readme():
    def section(files, columns):
        head = "   Bytes Format Units   Label     Explanations"
        return (
            f"Byte-by-byte Description of file: {files}\n{RULE}\n{head}\n{RULE}\n{columns}{RULE}\n"
        )

    other = section("table1.dat", "   1-  4  A4    ---     Star      Name\n")
    columns = (
        "   1- 10  F10.4 d       Time      HJD-2400000\n"
        "  11- 16  F6.3  mag     Vmag      ? V magnitude\n"
        "  18- 19  I2    mmag  e_Vmag      ? Its error\n"
    )
    write(f"A paper\n{other}\n{section('lc*.dat other.dat', columns)}\n(End)\n", "ReadMe")
    lines = [
        f"{jd - 2400000:.4f}" + ("" if bad else f"{mag:.3f} {1000 * err:.0f}")
        for jd, mag, err, bad in zip(JD, MAG, ERR, BAD, strict=True)
    ]
    assert_star(read(write("\n".join(lines), "lc7.dat")), "V", ~BAD)
    assert_star(read(write(LONG)), "V I")
