"""Columns, bands, times and observers."""

import pickle
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayes_ipbw.io.photometry import ReadOptions, read_photometry
from bayes_ipbw.io.times import heliocentric_correction
from bayes_ipbw.support.messages import InputError

JD = 2456000.1234 + 37.21 * np.arange(4)
MAG = np.array([9.1, 9.3, 9.6, 9.8])
PLACE = {"ra": "01:32:08.2", "dec": 1.3417}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(sources, **options):
    return read_photometry(sources, ReadOptions(**options))


def write(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(content)
    return name


def curve(heading="time", times=JD, band="V", **more):
    return Table({heading: times, "band": [band] * 4, "mag": MAG, **more})


def mags(found):
    return {band: found.mag[found.in_band(band)].round(4).tolist() for band in found.bands}


def codes(found):
    return [notice.code for notice in found.notices]


@pytest.mark.parametrize("kind", ["ascii.ecsv", "ascii.ipac", "ascii.mrt", "fits", "votable"])
def test_formats_are_told_by_content(kind):
    table = curve(err=np.ma.array([10.0, 20, 30, 40], mask=[0, 1, 0, 0]))
    table["err"].unit = "mmag"
    table.write("download", format=kind)
    found = read("download")
    assert mags(found) == {"V": MAG.tolist()}
    assert_allclose(found.time, JD, rtol=0, atol=1e-6)
    assert_allclose(found.err, [0.01, np.nan, 0.03, 0.04])


def test_times_and_quantities():
    table = QTable({"time": Time(JD, format="jd"), "V": MAG * u.mag, "I": MAG * u.ABmag})
    found = pickle.loads(pickle.dumps(read(table)))
    assert found.bands == ("V", "I")
    assert_allclose(found.time, [*JD, *JD], rtol=0, atol=1e-8)
    assert_allclose(read(curve(times=[0, 6, 12, 18] * u.h)).time, [0, 0.25, 0.5, 0.75])


@pytest.mark.parametrize(
    ("labels", "options", "bands"),
    [
        ("Ic V B Rc U", {}, "U B V R I"),
        ("b v i", {}, "B V I"),
        ("V I i", {}, "V I sdss_i"),
        ("y g r", {"system": "ps1"}, "ps1_g ps1_r ps1_y"),
        ("G R", {"system": "lsst"}, "lsst_g lsst_r"),
        ("zg zr SI", {}, "sdss_i ztf_g ztf_r"),
        ("g bp rp", {}, "gaia_g gaia_bp gaia_rp"),
        ("gp rp", {}, "sdss_g sdss_r"),
        ("TG CV TB F438W B", {"band_map": {"TG": "V"}}, "B V"),
        ("B V I zg", {"bands": ("Ic", "v", "g")}, "V I ztf_g"),
        ("V W1", {"known_bands": ("W1", "V")}, "W1 V"),
    ],
)
def test_band_names(labels, options, bands):
    count = len(labels.split())
    table = Table({"HJD": [JD[0]] * count, "Filter": labels.split(), "Magnitude": [9.5] * count})
    assert read(table, **options).bands == tuple(bands.split())


def test_an_assumed_system_is_owned_up_to():
    assert codes(read(curve(band="g"))) == ["band-system-assumed"]
    assert codes(read(curve(band="g"), system="sdss")) == []


def test_band_from_argument_file_folder_or_comment():
    rows = "6000.1234 9.1 0.01\n6000.2345 9.2 0.01\n"
    files = [write(name, rows) for name in ("x/star_v.dat", "x/star_i.dat", "B/a.dat", "V_Ind.dat")]
    assert read(files[:2]).bands == read("x").bands == ("V", "I")
    assert read([files[2], f"Rc={files[3]}"]).bands == ("B", "R")
    assert read({"I": Path(files[0])}).bands == ("I",)
    assert read(write("a.dat", "# Filter: R\n" + rows)).bands == ("R",)
    with pytest.raises(InputError, match=r"V=V_Ind\.dat"):
        read(files[3])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("HJD,Bmag,e_Bmag,Vmag,e_Vmag\n1.25,9.5,0.05,9.1,0.03\n", {}),
        ("HJD,B,err,HJD,V,err\n1.25,9.5,0.05,1.25,9.1,0.03\n", {}),
        ("mag_b,magerr_b,mag_v,V error,t_b,t_v\n9.5,0.05,9.1,0.03,1.25,1.25\n", {}),
        ("HJD,V,V_err,B-V,e_B-V\n1.25,9.1,0.03,0.4,0.04\n", {}),
        ("t,band,flux,err\n1.25,B,1,0.046052\n1.25,V,1.44544,0.039939\n", {"flux_zero_point": 9.5}),
        (
            "1.25 9.5 9.1 0.05 0.03\n",
            {"columns": {"time": "1", "B": "2", "V": "3", "B_err": "4", "V_err": "5"}},
        ),
        (
            "a,b,c,d\n1.25,B,9.5,0.05\n1.25,V,9.1,0.03\n",
            {"columns": {"time": "a", "band": "b", "mag": "c", "err": "4"}},
        ),
    ],
)
def test_layouts(content, options):
    found = read(write("star.txt", content), **options)
    assert mags(found) == {"B": [9.5], "V": [9.1]}
    assert found.time.tolist() == [1.25, 1.25]
    assert_allclose(sorted(found.err), [0.03, 0.05], rtol=1e-4)


def test_colours_chain():
    found = read(write("star.csv", "phase,R-I,V,V-R\n0.1,0.2,9.1,0.3\n0.2,0.2,9.2,99.999\n"))
    assert mags(found) == {"V": [9.1, 9.2], "R": [8.8], "I": [8.6]}
    assert found.phased
    assert not read(curve(times=[0.11, 0.2, 0.5, 0.9])).phased


def test_an_epoch_beside_phases_is_not_a_time():
    assert read(curve("phase", JD % 1, epoch=[2456000.1] * 4)).phased


def test_a_band_column_outranks_the_name_of_the_magnitudes():
    assert read(Table({"t": JD, "band": list("BVBV"), "Vmag": MAG})).bands == ("B", "V")


def test_fluxes_in_janskys():
    table = QTable({"mjd": [60000.12], "band": ["lsst_g"], "flux": [3631.0] * u.uJy, "y": [12.0]})
    assert_allclose(read(table).mag, 15, atol=1e-3)


def test_points_set_aside_are_counted():
    rows = ["V,9.1,0,0", "V,99.999,0.1,0", "V,<12.5,,0", "V,9.2,0.1,0x4", "Vis.,9,,0", "V,,,0"]
    content = "time,band,mag,err,flag\n" + "".join(f"1.25,{row}\n" for row in rows)
    found = read(write("star.csv", content))
    assert mags(found) == {"V": [9.1]}
    assert np.isnan(found.err).all()
    for words in ("placeholders", "fainter-than", "flagged", "visual", "without a mag", "zero"):
        assert f"1 {words}" in " ".join(found.log)
    assert len(read("star.csv", columns={"flag": "none"})) == 2


@pytest.mark.parametrize(
    "content",
    [
        "source_id,transit_id,band,time,mag,flux,flux_error,rejected_by_variability\n"
        "7,1,G,1700.25,15,100,1,false\n7,1,BP,1700.5,15.2,50,1,false\n7,2,G,1701,9,1,1,true\n",
        "source_id,g_transit_time,g_transit_flux,g_transit_flux_error,g_transit_mag,bp_obs_time,"
        "bp_flux,bp_flux_error,bp_mag,variability_flag_g_reject\n"
        "7,1700.25,100,1,15,1700.5,50,1,15.2,false\n7,1701,1,1,9,,,,,true\n",
        "Source,TimeG,FG,e_FG,Gmag,TimeBP,FBP,e_FBP,BPmag,GrVFlag\n"
        "7,1700.25,100,1,15,1700.5,50,1,15.2,0\n7,1701,1,1,9,,,,,1\n",
    ],
)
def test_gaia_epoch_photometry(content):
    found = read(write("epochs.csv", content), **PLACE)
    assert mags(found) == {"gaia_g": [15], "gaia_bp": [15.2]}
    assert found.time.tolist() == [2456897.75, 2456898.0]
    assert_allclose(found.err, [0.010857, 0.021715], rtol=1e-4)


def test_a_series_in_one_cell():
    table = Table({"source_id": [1, 2], "g_transit_time": [[1, 2.0]] * 2})
    table["g_transit_mag"] = [[15, 15.1], [16, 16.1]]
    assert mags(read(table, name="2")) == {"gaia_g": [16, 16.1]}


def test_one_star_of_many():
    table = curve(star=["SW And", "RR Cet", "RR CET", "SW And"])
    assert mags(read(table, name="rr_cet")) == {"V": [9.3, 9.6]}
    with pytest.raises(InputError, match=r"holds 2 stars.*SW And"):
        read(table)
    assert len(read(curve(id=[1, 2, 3, 4]), name="X Ari")) == 4
    assert read(curve(star=["X ARI"] * 4)).name == "X ARI"


def test_observers():
    assert read(curve(observer=list("abab"))).observer.tolist() == [0, 1, 0, 1]
    assert read([curve(), curve(band="I"), curve()]).observer.tolist() == [0] * 8 + [1] * 4


@pytest.mark.parametrize(
    ("heading", "times", "assumed"),
    [
        ("MJD", JD - 2400000.5, False),
        ("HJD-2450000", JD - 2450000, False),
        ("BJD - 2457000 (d)", JD - 2457000, False),
        ("HJD", JD - 2400000, True),
        ("time", JD - 2450000, True),
        ("DATE-OBS", Time(JD, format="jd", scale="tai").isot, False),
    ],
)
def test_time_scales_are_reconciled(heading, times, assumed):
    found = read([curve(), curve(heading, times, "I")])
    assert_allclose(found.time, [*JD, *JD], rtol=0, atol=1e-7)
    assert ("time-origin-assumed" in codes(found)) == assumed


def test_date_and_hour_in_two_columns():
    found = read(write("star.csv", "Date,Time,V\n2000-01-01,18:00:00,9.1\n"))
    assert found.time.tolist() == [2451545.25]


@settings(max_examples=40)
@given(shift=st.floats(-2.46e6, 1e6), heading=st.sampled_from(["time", "HJD", "JD", "MJD"]))
def test_a_constant_added_to_all_times_is_harmless(shift, heading):
    found = read(curve(heading, JD + shift))
    assert_allclose(np.diff(found.time), np.diff(JD), rtol=0, atol=1e-8)


def test_heliocentric_correction_agrees_with_astropy():
    times = Time(JD, format="jd", location=EarthLocation.from_geocentric(0, 0, 0, "m"))
    with iers.conf.set_temp("auto_download", False):
        expected = times.light_travel_time(SkyCoord(23.0, 1.3, unit="deg"), "heliocentric")
    assert_allclose(heliocentric_correction(JD, 23.0, 1.3) * 86400, expected.sec, atol=0.2)


@pytest.mark.parametrize(
    ("heading", "system", "corrected"),
    [
        ("JD", None, True),
        ("time", "jd", True),
        ("time", None, False),
        ("JD", "hjd", False),
        ("HJD", "jd", False),
        ("BJD_TDB", None, False),
    ],
)
def test_times_are_corrected_once(heading, system, corrected):
    found = read(curve(heading), time_system=system, **PLACE)
    expected = JD + corrected * heliocentric_correction(JD, 23.03417, 1.3417)
    assert_allclose(found.time, expected, rtol=0, atol=1e-7)
    assert codes(found) == ["option-unused"] * ((heading, system) == ("HJD", "jd"))


def test_choice_of_time_column():
    assert read(curve("JD", HJD=JD + 0.002)).time.tolist() == (JD + 0.002).tolist()
    found = read(curve("JD", HJD=[JD[0], np.nan, np.nan, np.nan]))
    assert (found.time.tolist(), codes(found)) == (JD.tolist(), ["not-heliocentric"])
    described = curve("JD")
    described["JD"].description = "Heliocentric Julian date"
    assert read(described, **PLACE).time.tolist() == JD.tolist()


@pytest.mark.parametrize(
    ("sources", "options", "cause"),
    [
        ([curve(), curve(times=JD - 2400000.5)], {}, "one scale"),
        (curve(times=JD - [0, 0, 2400000, 0]), {}, "one scale"),
        ([curve(), curve(times=JD - 2456000)], {}, "one scale"),
        ([curve(), curve("phase", JD % 1)], {}, "has phases"),
        (curve("phase", [0, 90, 180, 270]), {}, "from 0 to 1"),
        (curve("date", ["2016-03-27"] * 4), {}, "time of day"),
        (curve("date", ["01/02/2016 21:00"] * 4), {}, "year first"),
        (curve(band="CV"), {}, "4 in band CV"),
        (curve(), {"bands": ("V", "I")}, "no usable points in band I"),
        ({"I": curve()}, {}, "given as band I"),
        (Table({"t": JD, "G": MAG, "R": MAG}), {}, "--band-map G=gaia_g"),
        ({"V": Table({"t": JD, "flux": MAG})}, {}, "--flux-zero-point"),
        (curve(), {"ra": 10}, "both --ra and --dec"),
        (curve(), {"ra": "25:00:00", "dec": 0}, "ra must"),
        (curve(), {"system": "hst"}, "--system"),
        (curve(), {"columns": {"hue": "mag"}}, "not a role"),
        (curve(), {"columns": {"mag": "9"}}, "no column '9'"),
        ([], {}, "No light curve"),
        (".", {}, "no tables"),
        (3.5, {}, "from float"),
    ],
)
def test_refusals(sources, options, cause):
    with pytest.raises(InputError, match=cause):
        read(sources, **options)
