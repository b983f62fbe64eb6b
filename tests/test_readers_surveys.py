"""Each survey's and program's layout gives the same star, less the points that it flags."""

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from layouts import BAD, ERR, JD, MAG, assert_star, codes, read, text, write

from bayes_ipbw.io.surveys import surveys
from bayes_ipbw.io.times import heliocentric_correction
from bayes_ipbw.support.messages import InputError

TRUTH, GR, NUMBERED = ("false", "true"), "gr", "12"
REPORT = "#TYPE=Extended\n#OBSCODE=X\n#DELIM={}\n#DATE=HJD"
UPLOAD = "X Y,{jd},{mag},{err},{band},NO,{flag},101,10.1,115,11.5,1.3,na,X1,took 1 2 3 4 5 6 7 8 9"
VSTAR = "{jd},{mag},{err},,{band},X,,12,,GSC,a note,No,,{flag},,,,X Y,,STD,,"
# header, row, labels, the flags of good and bad points, and the bands that result
LAYOUTS = {
    "AAVSO report": (REPORT.format(","), UPLOAD, "VI", ("STD", "DIF"), "V I"),
    "AAVSO report!": (REPORT.format("!"), UPLOAD.replace(",", "!"), "VI", ("STD", "DIF"), "V I"),
    "AAVSO": ("", VSTAR.replace(",", "\t"), ("Johnson V", "Cousins I"), "GD", "V I"),
    "AAVSO, from VSX": (
        "JD,mag,uncert,band,by,val,cmag,mtype,fainterThan",
        *("{jd},{mag},{err},{band},X,{flag},1,STD,0", "VI", "ZT", "V I"),
    ),
    "VStar's simple format": ("# Band: V", "{jd},{mag},{err},X,{flag}", "VV", "GD", "V"),
    "ASAS-SN Sky Patrol 2": (
        "# a star\n\nJD,Flux,Flux Error,Mag,Mag Error,Limit,FWHM,Filter,Quality",
        *("{jd},9,1,{mag},{err},17,2,{band},{flag}", "VI", "GB", "V I"),
    ),
    "ASAS-SN Sky Patrol 2!": (
        "asas_sn_id,jd,flux,flux_err,mag,mag_err,limit,camera,quality,phot_filter",
        *("7,{jd},9,1,{mag},{err},17,ba,{flag},{band}", "VI", "GB", "V I"),
    ),
    "Gaia DR1": (
        "source_id,observation_time,g_flux,g_flux_error,g_magnitude,"
        "rejected_by_variability_processing",
        *("7,{gaia},{njy},{njy_err},{mag},{flag}", "GG", TRUTH, "gaia_g"),
    ),
    "Gaia": (
        "source_id,bp_obs_time,bp_flux,bp_flux_error,bp_mag,photometry_flag_bp_reject,bp_other_flags",
        *("7,{gaia},{njy},{njy_err},{mag},{flag},{n}", "GG", TRUTH, "gaia_bp"),
    ),
    "ZTF": (
        "objectid,filterid,hmjd,mag,magerr,catflags",
        *("722{band}00000000001,{band},{mjd},{mag},{err},{flag}", "12", (0, 32768), "ztf_g ztf_r"),
    ),
    "ZTF alerts": (
        "oid,mjd,fid,isdiffpos,magpsf,sigmapsf,magpsf_corr,sigmapsf_corr,sigmapsf_corr_ext,dubious",
        *("Z,{mjd},{band},1,{diff},0.2,{mag},100,{err},{flag}", NUMBERED, TRUTH, "ztf_g ztf_r"),
    ),
    "ZTF alerts!": (
        "i:jd,i:fid,i:isdiffpos,i:magpsf,i:sigmapsf,i:magnr,i:distnr",
        *("{jd},{band},{sign},{diff},{diff_err},15,{flag}", NUMBERED, (0.1, 5), "ztf_g ztf_r"),
    ),
    "Rubin difference sources": (
        "diaObjectId,band,midpointMjdTai,psfFlux,psfFluxErr,psfMag,scienceFlux,scienceFluxErr,"
        "forced_PsfFlux_flag",
        *("7,{band},{mjd},{change},1,{diff},{njy},{njy_err},{flag}", GR, TRUTH, "lsst_g lsst_r"),
    ),
    "Rubin forced sources": (
        "diaObjectId,band,midpointMjdTai,psfDiffFlux,psfDiffFluxErr,psfFlux,psfFluxErr,psfFlux_flag",
        *("7,{band},{mjd},{change},1,{njy},{njy_err},{flag}", GR, TRUTH, "lsst_g lsst_r"),
    ),
    "LSST": (
        "objectId,band,expMidptMJD,psfFlux,psfFluxErr,zeroPoint,pixelFlags_saturatedCenter",
        *("7,{band},{mjd},{njy},{njy_err},32.1,{flag}", GR, TRUTH, "lsst_g lsst_r"),
    ),
    "Pan-STARRS": (
        "objID,filterID,obsTime,zp,psfFlux,psfFluxErr,psfQfPerfect,apFlux,apFluxErr,infoFlag",
        *("7,{band},{mjd},24.5,{jy},{jy_err},{flag},1,1,{n}", "25", (0.99, 0.4), "ps1_r ps1_y"),
    ),
    "NOIRLab Source Catalog": (
        "objectid,mjd,filter,mag_auto,magerr_auto,flags",
        *("7_1,{mjd},{band},{mag},{err},{flag}", GR, (0, 4), "decam_g decam_r"),
    ),
    "DES": (
        "MJD_OBS MAG_PSF MAGERR_PSF BAND FLAGS",
        *("{mjd} {mag} {err} {band} {flag}", GR, (0, 4), "decam_g decam_r"),
    ),
    "AstroImageJ": (
        " \tLabel\tSaturated\tJ.D.-2400000\tBJD_TDB\tFILTER\trel_flux_T1\trel_flux_err_T1\t"
        "Source_AMag_T1\tSource_AMag_Err_T1\tSource_AMag_C2\tSource_AMag_Err_C2",
        "{n}\tf{n}.fits\t{flag}\t1.5\t{jd}\t{band}\t1\t1\t{mag}\t{err}\t14\t0.5",
        *("VI", (0, 65535), "V I"),
    ),
}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("title", LAYOUTS)
@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n\r\n", "utf-16")])
def test_layouts(tmp_path, title, newline, encoding):
    *layout, bands = LAYOUTS[title]
    (tmp_path / "a.txt").write_bytes(text(*layout).replace("\n", newline).encode(encoding))
    found = read("a.txt")
    assert_star(found, bands, ~BAD)
    assert f"({title.rstrip('!')})" in found.log[0]
    assert set(codes(found)) <= {"not-heliocentric", "band-system-assumed"}


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    title=st.sampled_from(list(LAYOUTS)),
    start=st.integers(0, 500),
    length=st.integers(0, 20),
    junk=st.text('",;\t\n #<-.e19V[]', max_size=6),
)
def test_damage_gives_a_refusal_or_sound_points(title, start, length, junk):
    content = text(*LAYOUTS[title][:4])
    try:
        found = read(write(content[:start] + junk + content[start + length :]))
    except InputError as error:
        assert "star.csv" in str(error) or "band" in str(error).lower()
    else:
        assert np.isfinite([found.time, found.mag]).all()


def test_a_title_and_a_trailing_separator_do_not_hide_a_layout():
    assert_star(read(write(text("My star" + "," * 21, VSTAR, flags="GD"))), "V I", ~BAD)
    assert_star(read(write(text(REPORT.format(","), UPLOAD + ",", flags=["STD"] * 2))), "V I")


def test_every_survey_names_its_document():
    assert all(one.document and (one.when or one.headerless) for one in surveys())


def test_times_are_corrected_as_the_survey_needs():
    place = {"ra": 10, "dec": 20}
    assert_star(read(write(text(*LAYOUTS["ASAS-SN Sky Patrol 2"][:4])), **place), "V I", ~BAD)
    header, row = "InputID,ID,Mag,Magerr,RA,Decl,MJD,Blend", "1,2,{mag},{err},10,20,{mjd},{flag}"
    found = read(f"V={write(text(header, row))}")
    expected = (JD + heliocentric_correction(JD, 10, 20))[~BAD]
    np.testing.assert_allclose(found.time, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("###MJD m dm uJy duJy F err", "{mjd} {mag} {err} 9 1 c 0", "ATLAS.*cyan.*orange"),
        ("mjd,fid,magpsf,sigmapsf", "{mjd},1,{diff},{err}", "difference images"),
        (" index, filter, jd, forcediffimflux", "{n} ZTF_g {jd} {change}", "difference images"),
        ("diaObjectId,band,midpointMjdTai,psfFlux", "7,g,{mjd},{njy}", "scienceFlux"),
        (REPORT.format(",") + "\n#DATE=JD", UPLOAD, "more than one #DATE"),
        ("diaObjectId,midpointMjdTai,psfMag", "7,{mjd},{diff}", "difference images"),
        ("mjd,mag,isdiffpos", "{mjd},{diff},t", "difference images"),
        ("band,expMidptMJD,psfDiffFlux", "g,{mjd},{njy}", "difference images"),
        ("mjd,flux (nJy),flux_err", "{mjd},{change},{njy_err}", "well below zero"),
    ],
)
def test_refusals_hold_whatever_band_is_given(header, row, cause):
    with pytest.raises(InputError, match=cause):
        read(f"g={write(text(header, row))}")


def test_a_chosen_column_overrides_the_survey():
    row = "7,{band},{mjd},{njy},{njy_err}"
    write(text("diaObjectId,band,midpointMjdTai,psfFlux,psfFluxErr", row, GR))
    assert_star(read("star.csv", columns="flux=psfFlux"), "lsst_g lsst_r")
    header = "BJD_TDB,Source_AMag_T1,Source_AMag_Err_T1,Source_AMag_T2,Source_AMag_Err_T2"
    write(text(header, "{jd},12,0.5,{mag},{err}"), "V.csv")
    found = read("V.csv", columns="mag=Source_AMag_T2")
    assert found.err.max() < 0.1


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("JD V-C s1 V s2 C s3\nAperture: 2, Filter: V", "{jd} {delta} {err} 17 0.1 16 0.1"),
        ("JDHEL V-C s1\nAperture: 1, Filter: V, JD: heliocentric", "{jd} {delta} {err}"),
        ("# Filter: V\nBJD_TDB,rel_flux_T1,rel_flux_err_T1", "{jd},{ratio},{ratio_err}"),
        ("HJD,band,delta_mag,err", "{jd},V,{delta},{err}"),
        ("HJD,dV,err", "{jd},{delta},{err}"),
        (REPORT.format(","), "X,{jd},{delta},{err},V,NO,DIF,101,10.1,na,na,na,na,na,na"),
    ],
)
def test_differential_magnitudes_take_the_comparison_star(header, row):
    write(text(header, row))
    with pytest.raises(InputError, match=r"differential.*--comparison V="):
        read("star.csv")
    assert_star(read("star.csv", comparison="V=14"), "V")


def test_unlabelled_differences_are_doubted():
    write(text("HJD,band,mag,err", "{jd},{band},{delta},{err}"))
    assert codes(read("star.csv")) == ["differential-magnitudes"]
    found = read("star.csv", comparison={"V": 14, "Ic": 14})
    assert_star(found, "V I")
    assert not found.notices
    with pytest.raises(InputError, match="no differential magnitudes"):
        read(write(text("HJD,band,mag", "{jd},{band},{mag}")), comparison="V=14")


def test_a_bulk_file_of_ztf_gives_one_star():
    stars = {"objectid": [11, 12, 21], "filterid": [1, 1, 2], "objra": [10, 10.1, 10]}
    series = {"hmjd": JD - 2400000.5, "mag": MAG, "magerr": ERR, "catflags": BAD * 4}
    rows = {name: [cells[::2], cells[::2], cells[1::2]] for name, cells in series.items()}
    table = Table({**stars, "objdec": [0.0] * 3, **rows})
    assert_star(read(table, name=11), "ztf_g ztf_r", ~BAD)
    with pytest.raises(InputError, match=r"several stars.*--name"):
        read(table)
    header = "objectid,filterid,hmjd,mag,magerr,catflags"
    with pytest.raises(InputError, match="several stars"):
        read(write(text(header, "72210000000000{band},1,{mjd},{mag},{err},0", "12")))
