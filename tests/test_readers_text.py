"""Plain-text files as people save them."""

import gzip
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_ipbw.io import delimited, sheet
from bayes_ipbw.io.photometry import read_photometry
from bayes_ipbw.io.text import parse_number
from bayes_ipbw.support import files
from bayes_ipbw.support.messages import InputError

HEADER = "time,band,mag,err\n"
ROWS = "".join(f"245600{n}.1234,{'VI'[n % 2]},9.{n}21,0.012\n" for n in range(8))

points = st.lists(
    st.tuples(
        st.integers(0, 10**8).map(lambda n: f"{2455000 + n / 1e5:.5f}"),
        st.sampled_from("BVI"),
        st.integers(5000, 22000).map(lambda n: f"{n / 1000:.3f}"),
        st.integers(1, 200).map(lambda n: f"{n / 1000:.3f}"),
    ),
    min_size=1,
    max_size=12,
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "star.csv"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_photometry(path)

    return read


@settings(max_examples=150)
@given(
    rows=points,
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    order=st.permutations(range(4)),
    case=st.sampled_from([str, str.upper, str.title]),
    above=st.sampled_from(["", "B V I photometry of Sódor's star\n\n", "# time in days\n", "#"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    commas=st.booleans(),
    quoted=st.booleans(),
    row_by_row=st.booleans(),
)
def test_the_way_of_saving_changes_nothing(
    read, rows, separator, order, case, above, newline, encoding, commas, quoted, row_by_row
):
    def line(cells):
        if commas and (quoted or "," not in separator):
            cells = [cell.replace(".", ",") for cell in cells]
        return separator.join(f'"{cells[n]}"' if quoted else cells[n] for n in order) + "\n"

    content = above + line([case(name) for name in ("time", "band", "mag", "err")])
    content += "".join(map(line, rows))
    slowly = mock.patch.object(delimited._Splitter, "_split_clean", return_value=False)
    with slowly if row_by_row else nullcontext():
        found = read(content.replace("\n", newline).encode(encoding))
    bands = [found.bands[index] for index in found.band]
    assert list(zip(found.time, bands, found.mag, found.err, strict=True)) == [
        (float(time), band, float(mag), float(err)) for time, band, mag, err in rows
    ]


@settings(max_examples=200)
@given(
    start=st.integers(0, len(HEADER + ROWS)),
    length=st.integers(0, 30),
    junk=st.binary(max_size=6) | st.text('",;\t\n #<-.e1V', max_size=6).map(str.encode),
)
def test_damage_gives_a_refusal_or_sound_points(read, start, length, junk):
    content = (HEADER + ROWS).encode()
    try:
        found = read(content[:start] + junk + content[start + length :])
    except InputError as error:
        assert "star.csv" in str(error)
    else:
        assert np.isfinite([found.time, found.mag]).all()
        assert not (found.err <= 0).any()


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("2,456,123.5", ".", 2456123.5),
        ("2.456.123,5", ",", 2456123.5),
        ("2\u00a0456\u00a0123,5", ",", 2456123.5),
        ("−0.5", ".", -0.5),
        ("1,234", ",", 1.234),
        ("1,234", ".", None),
        ("1.234", ",", None),
        ("1_0", ".", None),
        ("9.1 mag", ".", None),
    ],
)
def test_numbers(cell, decimal, value):
    assert parse_number(cell, decimal) == value


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (bytes(range(256)), "not a text file"),
        (b"PK\x03\x04....", "cannot be read as a zip archive"),
        (b"\xd0\xcf\x11\xe0....", "Save it as .xlsx"),
        (b"SIMPLE  = nonsense", "FITS"),
        (b"\x1f\x8bnonsense", "cannot be read as a gzip file"),
        ("<html><body>Not found", "web page"),
        (HEADER, "no rows"),
        (HEADER + ROWS.replace(".", ","), "line 2: 7 cells"),
        (HEADER + '2456000.1,"V,9.1,0.1\n' + ROWS, "line 2: a quotation mark"),
        (HEADER + ROWS + "2456009.1,V,9.", "line 10: the last row is cut short"),
        (HEADER + ROWS + "time,band,err,mag\n" + ROWS, "line 10: a second table"),
        (ROWS + HEADER + ROWS, "line 1: this looks like data"),
        ((HEADER + ROWS + "2456009.1,V,0.1\n").replace(",", " "), "line 10: 3 cells"),
        ("time,band,mag,mag\n" + ROWS, "columns 3, 4"),
        ("when,band,mag,err\n" + ROWS, "--columns time=NAME"),
        (HEADER + ROWS.replace(",9.", ",c9."), "line 2, column mag: 'c9.021'"),
        ("2456000.1 9.1 8.6\n2456000.2 9.2 8.7\n", "no header"),
    ],
)
def test_refusals_name_their_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        HEADER + "d,,mag,mag\n----,----,---,---\n" + ROWS + ",,,\n",
        "sep=;\n" + (HEADER + ROWS).replace(",", ";"),
        HEADER + ROWS[: len(ROWS) // 2] + "\ufeff" + HEADER + ROWS[len(ROWS) // 2 :],
        gzip.compress((HEADER + ROWS).encode(), mtime=0),
    ],
)
def test_no_row_is_lost_or_invented(read, content):
    found = read(content)
    assert found.mag.tolist() == [float(f"9.{n}21") for n in range(8)]
    assert not found.notices


def test_one_bad_cell_is_reported(read):
    found = read(HEADER + ROWS + "#DIV/0!,V,9.1,0.01\n")
    assert len(found) == 8
    assert [notice.code for notice in found.notices] == ["unreadable-cells"]
    assert "line 10, column time" in found.notices[0].message


def test_a_long_clean_file_takes_the_fast_path(read):
    with mock.patch.object(delimited._Splitter, "_records", side_effect=AssertionError):
        assert len(read(HEADER + ROWS * 2500)) == 20_000


def test_limits(read, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 7)
    with pytest.raises(InputError, match="limit of 7 rows"):
        read(HEADER + ROWS)
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    for content in (ROWS * 10, gzip.compress((ROWS * 10).encode())):
        with pytest.raises(InputError, match="larger than the limit"):
            read(content)


def test_read_text(tmp_path):
    path = tmp_path / "priors.txt"
    with pytest.raises(InputError, match="does not exist"):
        files.read_text(path)
    with pytest.raises(InputError, match="is a folder"):
        files.read_text(tmp_path)
    path.write_bytes("mass = 0.6 ± 0.1\r\n".encode("cp1252"))
    assert files.read_text(path) == "mass = 0.6 ± 0.1\n"
