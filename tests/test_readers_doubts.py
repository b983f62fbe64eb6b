"""Nothing is dropped or misread in silence, and the fix that a message gives is right."""

import re

import numpy as np
import pytest
from astropy.table import Table
from layouts import BAD, JD, MAG, assert_star, codes, read, text, write

import bayes_ipbw as ipbw
from bayes_ipbw.model.terms.velocities import Velocities
from bayes_ipbw.support.messages import InputError

HEADER, ROW = "HJD,band,mag,err", "{jd},{band},{mag},{err}"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def suggested(message):
    return re.search(r'--columns "?([^\s",;]+)', str(message))[1]


@pytest.mark.parametrize("name", ["Uncertainty in Magnitude", "MAGERR_PSF", "error of the mag"])
def test_names_of_errors(name):
    assert_star(read(write(text(f"HJD,band,mag,{name}", ROW))), "V I")


@pytest.mark.parametrize(
    ("header", "row", "bands", "keep"),
    [
        ("HJD,band,mag,phot error", ROW, "V I", None),
        ("HJD,band,mag,RMS", ROW, "V I", None),
        ("HJD,V,sigmaPhot", "{jd},{mag},{err}", "V", None),
        (f"{HEADER},is_blended", ROW + ",{flag}", "V I", ~BAD),
        ("HJD,band,flux[nJy],noise_sigma", "{jd},sdss_g,{njy},{njy_err}", "sdss_g", None),
    ],
)
def test_an_unused_column_warns_and_its_fix_works(header, row, bands, keep):
    (notice,) = read(write(text(header, row))).notices
    assert notice.code == "unused-column"
    found = read("star.csv", columns=suggested(notice.message))
    assert_star(found, bands, keep)
    assert not found.notices


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        (f"{HEADER},f_mag", ROW + ",{flag}", "a flag"),
        ("HJD,V,I_cal", "{jd},{mag},{mag}", "a band's magnitudes"),
        (f"{HEADER},Imag", ROW + ",{mag}", "a band's magnitudes"),
        (f"{HEADER},mag_err", ROW + ",{err}", "errors"),
        (f"{HEADER},Period", ROW + ",0.55", "--period"),
        (f"{HEADER},flag", ROW + ",{flag}", "not understood"),
    ],
)
def test_other_unused_columns(header, row, words):
    (notice,) = read(write(text(header, row, flags="AD"))).notices
    assert words in notice.message


def test_harmless_columns_do_not_warn():
    header = f"{HEADER},airmass,ra_err,quality,z,flux,flux_err,comment"
    assert not read(write(text(header, ROW + ",1.{n},0.1,good,0.1,{njy},1,fine"))).notices
    assert not read("V=" + write(text("HJD,mag,f,fid", "{jd},{mag},{jy},{n}"))).notices
    assert not read(write(text(f"{HEADER},qual", ROW + ",{n}")), columns="flag=none").notices


@pytest.mark.parametrize("given", ["star.csv", "V=star.csv"])
@pytest.mark.parametrize(("name", "labels"), [("colour", "VI"), ("filter_no", "12")])
def test_filters_are_never_merged(given, name, labels):
    write(text(f"HJD,{name},mag,err", ROW, labels))
    with pytest.raises(InputError, match="seem to be bands") as error:
        read(given)
    assert_star(read("star.csv", columns=suggested(error.value), band_map="1=V,2=I"), "V I")
    assert_star(read("V=star.csv", columns="band=none"), "V")


def test_a_declared_unit_beats_a_zero_point():
    row = "{jd},sdss_g,{jy},{njy_err},25"
    assert_star(read(write(text("HJD,band,flux (Jy),flux_err (nJy),zp", row))), "sdss_g")
    write(text("HJD,band,flux,flux_err,zp", "{jd},{band},{njy},{njy_err},31.4"))
    assert_star(read("star.csv"), "V I")


def test_an_error_of_99_marks_a_limit():
    table = Table.read(write(text(HEADER, ROW)))
    table["err"][BAD] = 99.99
    found = read(table)
    assert_star(found, "V I", ~BAD)
    assert set(codes(found)) == {"limits-assumed"}
    for placeholder in (99.99, 9.999):
        table["err"] = placeholder
        assert len(read(table)) == len(table)


def test_errors_in_mmag():
    write(text(HEADER, "{jd},{band},{mag},{mmag}"))
    with pytest.raises(InputError, match="cannot be in mag") as error:
        read("star.csv")
    assert_star(read("star.csv", columns=suggested(error.value)), "V I")


def test_a_unit_at_the_end_of_a_heading():
    assert_star(read(write(text("HJD,band,mag,err_mmag", "{jd},{band},{mag},{mmag}"))), "V I")


def test_coarse_times():
    table = Table({"JD": JD.astype(np.float32), "V": MAG})
    table.write("star.csv")
    for source in (table, "star.csv"):
        with pytest.raises(InputError, match="Single precision"):
            read(source)
    table["JD"] = JD.round(1)
    assert codes(read(table, ra=10, dec=20)) == ["coarse-times"]


def test_a_constant_light_curve_is_refused():
    with pytest.raises(InputError, match="constant: all 10 points in V are 11 mag"):
        ipbw.read_star(write(text(HEADER, "{jd},{band},11.0,{err}")), period=0.55)


@pytest.mark.parametrize(
    "row",
    [
        "V1 {jd} {mag} {err} {band}",
        "J0012.5+34 {band} {jd} {mag} {err}",
        "{n} {jd} {mag} {err} {band}",
        "7 {jd} {mag} {err} {band} {n}",
        "{jd} {mag} {err} {band} frame{n}.fits",
    ],
)
def test_no_header_with_a_name_or_frame(row):
    assert_star(read(write(text("", row))), "V I")


def test_no_header_and_several_stars():
    write(text("", "V{flag} {jd} {mag} {err} {band}"))
    assert_star(read("star.csv", name="V0"), "V I", ~BAD)
    with pytest.raises(InputError, match="holds 2 stars"):
        read("star.csv")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("{jd} c{mag} {err} V", "not a number"),
        ("{jd} {mag} {err} {flag} V", "no header"),
        ("{jd} {mag} {err} V Obs{flag}", "observer=5"),
    ],
)
def test_no_header_and_a_doubtful_column(row, cause):
    with pytest.raises(InputError, match=cause):
        read(write(text("", row)))


def test_options_as_on_the_command_line():
    write(text("when,f,m1,s", ROW, ("green", "Ic")))
    options = {"columns": "time=when, band=f,mag=3,err=s", "band_map": "green=V", "bands": "V,I"}
    assert_star(read("star.csv", **options), "V I")


@pytest.mark.parametrize(
    "option",
    [{"columns": "time"}, {"band_map": 3}, {"bands": 3}, {"comparison": "V=x"}, {"time_system": 1}],
)
def test_options_of_the_wrong_shape(option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        ipbw.read_star(write(text(HEADER, ROW)), **option)


def test_errors_of_velocities():
    found = Velocities.read(write(text("HJD,RV,sigma_RV", "{jd},{mag},1.5")), None, None)
    assert set(found.err) == {1.5}
