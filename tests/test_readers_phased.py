"""Reading velocities, diameters and temperatures, and the older infrared systems."""

import json
from dataclasses import replace

import numpy as np
import pytest
from astropy.time import Time
from layouts import BAD, ERR, JD, MAG, codes
from numpy.testing import assert_allclose
from support import KNOWN, ROOT

import bayes_ipbw as ipbw
from bayes_ipbw.io.options import ReadOptions
from bayes_ipbw.io.phased import Measurand, read_phased, read_template
from bayes_ipbw.io.photometry import read_photometry
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.io.times import Timing
from bayes_ipbw.model.terms.diameters import Diameters
from bayes_ipbw.model.terms.temperatures import Temperatures
from bayes_ipbw.model.terms.velocities import Velocities
from bayes_ipbw.results import netcdf, run_format
from bayes_ipbw.support.messages import InputError


@pytest.fixture
def write(tmp_path):
    def written(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


def read_diameters(source):
    return Diameters.read(source, None, None)


def read_temperatures(source, name=None):
    return Temperatures.read(source, name, None)


VELOCITY, TEMPERATURE, DIAMETER = (kind.measurand for kind in (Velocities, Temperatures, Diameters))
GRAVITY = Measurand("gravity", ("logg",), "dex", (0, 6), default_err=0.2)
# Each kind's heading, and the factor that brings the made-up star's magnitudes into its range.
KINDS = {"rv": (VELOCITY, 1), "teff": (TEMPERATURE, 400), "theta_ld": (DIAMETER, 0.1)}
KINDS["logg"] = (GRAVITY, 0.2)

# A header in which X heads the values, a row, and what a bad row has in place of some fields.
LAYOUTS = {
    "plain": ("hjd,X,err", "{jd},{x},{err}", {}),
    "MJD": ("MJD X X_err", "{mjd} {x} {err}", {}),
    "stated origin": ("HJD-2450000;X;e_X", "{short};{x};{err}", {}),
    "guessed origin": ("time,X,sigma", "{short},{x},{err}", {}),
    "five digits": ("JD,X,uncertainty", "{reduced},{x},{err}", {}),
    "qualified": ("BJD_TDB,X,X_e", "{jd},{x},{err}", {}),
    "own times": ("HJD_X,X,sigma_X", "{jd},{x},{err}", {}),
    "ISO": ("date,X,error", "{day}T{hour},{x},{err}", {}),
    "date and UT": ("Date,UT,X,X error", "{day},{hour},{x},{err}", {}),
    "no header": ("", "{jd} {x} {err}", {}),
    "flag": ("hjd,X,err,flag", "{jd},{x},{err},{flag}", {"flag": 1}),
    "own flag": ("hjd,X,err,X_flag", "{jd},{x},{err},{flag}", {"flag": "true"}),
    "placeholder": ("hjd,X,err", "{jd},{x},{err}", {"x": -99.99}),
    "large placeholder": ("hjd,X,err", "{jd},{x},{err}", {"x": 99.999}),
    "placeholder error": ("hjd,X,err", "{jd},{x},{err}", {"err": 999.9}),
    "empty": ("hjd,X,err", "{jd},{x},{err}", {"x": "--"}),
    "unreadable": ("hjd,X,err", "{jd},{x},{err}", {"x": "cloud"}),
}


def table(layout, heading, factor=1):
    header, row, bad = LAYOUTS[layout]
    lines = [header.replace("X", heading)]
    for n, (day, hour) in enumerate(map(str.split, Time(JD, format="jd").iso)):
        fields = {"jd": JD[n], "mjd": JD[n] - 2400000.5, "day": day, "hour": hour, "flag": 0}
        fields |= {"short": JD[n] - 2450000, "reduced": JD[n] - 2400000}
        fields |= {"x": MAG[n] * factor, "err": ERR[n] * factor}
        lines.append(row.format(**fields | (bad if BAD[n] else {})))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_kind_takes_what_light_curves_take(write, layout):
    """Each is read as the same table would be, were it one more band of the star."""
    options, first = ReadOptions(ra=80, dec=20), write(table("plain", "V"), "first.csv")
    both = read_photometry({"V": first, "B": write(table(layout, "B"))}, options)
    band, star = both.select(both.in_band("B")), read_photometry(first, options)
    assert len(band) == len(JD) - BAD.sum() * bool(LAYOUTS[layout][2])
    for heading, (measurand, factor) in KINDS.items():
        found = read_phased(write(table(layout, heading, factor)), measurand, like=star)
        assert_allclose(found.time, band.time, rtol=0, atol=1e-8)
        assert_allclose([found.value, found.err], [band.mag * factor, band.err * factor])
        assert set(codes(found)) == set(codes(both)) - {"limits-assumed"}


def test_times_follow_light_curves_that_lack_their_origin(write):
    star = read_photometry(write(table("guessed origin", "V")))
    found = read_phased(write(table("plain", "rv")), VELOCITY, like=star)
    assert_allclose(found.time, star.time, rtol=0, atol=1e-8)
    assert codes(found) == ["time-origin-assumed"]


def test_times_that_cannot_be_tied_to_the_light_curves_are_warned_of(write):
    star = read_photometry(write(table("plain", "V")))
    found = read_phased(write("time,rv\n58000.1,3\n58001.2,4\n"), VELOCITY, like=star)
    assert (found.time, codes(found)) == ((58000.1, 58001.2), ["time-origin-assumed"])


def test_a_velocity_of_nines_among_the_others_is_kept(write):
    found = read_phased(write("phase,rv\n0.1,-120\n0.2,-99.0\n0.3,-70\n0.4,99.9\n"), VELOCITY)
    assert found.value == (-120, -99, -70)
    assert "set aside 1 placeholders" in found.log[1]


def test_units_and_errors_of_other_columns(write):
    text = "hjd,phase,RV (m/s),mag_err,quality\n2450000.1,0.1,1500,0.1,a\n,0.2,900,0.1,b\n"
    found = read_phased(write(text), VELOCITY)
    assert (found.time, found.value, found.err) == ((2450000.1, 0.2), (1.5, 0.9), (3, 3))
    assert codes(found) == ["unused-column"]


@pytest.mark.parametrize("heading", ["V", *KINDS])
def test_phases_may_count_cycles_but_not_degrees(write, heading):
    measurand, factor = KINDS.get(heading, (None, 1))

    def read(phases):
        rows = (f"{phase},{mag * factor}\n" for phase, mag in zip(phases, MAG, strict=False))
        path = write(f"phase,{heading}\n" + "".join(rows))
        return read_phased(path, measurand) if measurand else read_photometry(path)

    cycles = (JD - JD[0]) / 0.55
    for count in (cycles, cycles % 1 + 7, cycles - 50, JD / 0.55):
        assert_allclose(read(count).time, count)
        assert codes(read(count)) == []
    for turn in (2 * np.pi, 100, 360):
        with pytest.raises(InputError, match="Give them in cycles"):
            read(cycles % 1 * turn)
    assert codes(read(cycles[:4])) == ["phase-unit-assumed"]


def test_phases_come_before_the_dates_of_nights(write):
    assert read_phased(write("date,phase,teff\n2016-03-27,0.4,6000\n"), TEMPERATURE).time == (0.4,)


@pytest.mark.parametrize("header", ["T_eff (K),err_K", "teff_k,teff_k_err", "TEFF,TEFF_E"])
def test_headings_may_have_the_unit(write, header):
    assert read_phased(write(f"phase,{header}\n0.4,6000,70\n"), TEMPERATURE).err == (70,)


def test_a_template(write):
    rows = "".join(f"{phase:.1f};{np.sin(6 * phase):.3f}\n" for phase in np.arange(10) / 10)
    assert read_template(write(f"Liu's curve\nPhase;V rad\n{rows}")).phase[-1] == 0.9
    with pytest.raises(InputError, match="ten or more rows of phase"):
        read_template(write(f"hjd;rv\n{rows}"))


def test_rows_may_mix_times_and_phases(write):
    text = "name,mjd,phase,Teff (K),e_Teff\nA,50000,0.3,6000,50\nA,,0.5,5500,\n"
    text += "B,1,,5000,9\nA,,,5900,1\n"
    found = read_temperatures(write(text), "A")
    assert (found.time, found.phased) == ((2_450_000.5, 0.5), (False, True))
    assert (found.value, found.err) == ((6000, 5500), (50, 150))


def test_the_kind_of_a_diameter(write):
    text = "phase;kind;wavelength;diameter (uas);err (uas)\n0,1;UD;700;1500;10\n0,2;LD;;1000;-1\n"
    found = read_diameters(write(text))
    assert (found.uniform, found.wavelength) == ((True, False), (0.7, 0))
    assert found.value + found.err == pytest.approx((1.5, 1, 0.01, 0.05))
    found = read_diameters(write("phase,theta_UD,e_theta_UD,lambda\n0.1,1.5,0.02,2.2\n"))
    assert (found.uniform, found.err) == ((True,), (0.02,))


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_diameters, "phase,theta_ud\n0.1,1.5\n", "needs its wavelength"),
        (read_diameters, "phase,diameter,wavelength\n0.1,1.5,2.2\n", "may be of uniform discs"),
        (read_diameters, "phase,diameter,kind\n0.1,1.5,ring\n", "Write UD or LD"),
        (read_diameters, "phase,theta_ud,wavelength\n0.1,1.5,22000\n", "wavelength of 22000"),
        (read_diameters, "phase,diameter\n0.1,-99\n", "no usable diameter: 1 placeholders"),
        (read_diameters, "phase,radius\n0.1,40\n", "column called diameter"),
        (read_temperatures, "0.1 6000 7000 8\n", "has no temperature: it has 4 columns"),
        (read_temperatures, "teff,err\n6000,50\n", "column called time"),
        (read_temperatures, "phase,teff\n0.1,3.78\n", "Give it in K"),
        (read_temperatures, "phase,teff\n45,6000\n", "Give them in cycles"),
    ],
)
def test_refusals(write, read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(text))


def test_a_list_names_velocities(write, tmp_path):
    first, second = read_star_list(write("name,period,RV file\nA,5,rv\\a.csv\nB,6,\n"))
    assert (first.velocities, second.velocities) == (str(tmp_path / "rv" / "a.csv"), None)


def test_each_infrared_system_is_an_observer(write):
    labels = ("V", "Ks", "K_cit", "SAAO K", "J_bircam", "K_bircam")
    rows = "".join(f"{2_450_000 + n},{label},{8 + n / 10}\n" for n, label in enumerate(labels))
    found = read_photometry(write(f"hjd,band,mag\n{rows}"))
    assert found.bands == ("V", "J", "Ks")
    assert len(set(found.observer[found.in_band("Ks")])) == 4
    assert (codes(found), found.older_system) == (["infrared-system"], True)
    assert not read_photometry(write(f"hjd,band,mag\n{rows}"), ReadOptions(bands="V")).older_system


def test_what_the_reader_settled_is_stored_with_the_star(simulated):
    """Here only a sparse band is of an older system."""
    table = simulated.table.copy()
    table["band"] = ["K_cit", *table["band"][1:]]
    star = ipbw.read_star(table, ra=80, dec=20, time_system="hjd", **KNOWN)
    codec = run_format._CODEC
    again = codec.decode(codec.encode(replace(star, notices=())), ipbw.Star, "The star")
    assert (tuple(again.sparse), again.older_infrared) == (("Ks",), ("Ks",))
    assert again.points.photometry.timing == Timing("hjd", (80, 20), "jd")


def test_a_run_that_stored_only_the_warning_keeps_its_older_system():
    _, groups = netcdf.decode(ROOT / "tests" / "stored" / "format2" / "fit" / "posterior.nc")
    assert not run_format.decode(groups).star.older_system
    record = json.loads(groups["constant_data"]["input"].tobytes())
    record["star"]["notices"].append({"code": "infrared-system", "message": "Took K_cit."})
    groups["constant_data"]["input"] = np.frombuffer(json.dumps(record).encode(), np.uint8)
    assert run_format.decode(groups).star.older_system


@pytest.mark.parametrize(
    ("measurand", "header", "row", "value", "err"),
    [
        (VELOCITY, "RV (m/s),sigma", "-29000,500", -29, 0.5),
        (VELOCITY, "RV (m/s),err (km/s)", "-29000,0.5", -29, 0.5),
        (VELOCITY, "Vhelio [km s-1],err [m s-1]", "-29,500", -29, 0.5),
        (DIAMETER, "theta_LD (µas),err", "800,10", 0.8, 0.01),
        (DIAMETER, "θ_LD,err (%)", "0.8,2", 0.8, 0.016),
        (TEMPERATURE, "teff,err,ebv", "6500,120,0.05", 6500, 120),
        (TEMPERATURE, "teff,E_BV", "6500,0.05", 6500, 150),
    ],
)
def test_errors_are_the_values_own_and_in_their_unit(write, measurand, header, row, value, err):
    found = read_phased(write(f"phase,{header}\n0.1,{row}\n0.6,{row}\n"), measurand)
    assert_allclose([found.value, found.err], [[value] * 2, [err] * 2])


@pytest.mark.parametrize("heading", ["wavelength (µm)", "Wavelength [micron]", "λ (μm)"])
def test_a_wavelength_may_state_its_unit(write, heading):
    assert read_diameters(write(f"phase,theta_ud,{heading}\n0.1,1.5,2.2\n")).wavelength == (2.2,)


def test_errors_in_another_kind_of_unit_are_refused(write):
    with pytest.raises(InputError, match=r"errors are in dex\. Give them in K"):
        read_phased(write("phase,teff,err (dex)\n0.1,6000,0.005\n"), TEMPERATURE)


def test_columns_that_are_not_used_are_owned_up_to(write):
    found = read_phased(write("phase,rv,±,instrument\n0.1,3,1,A\n0.2,4,1,B\n"), VELOCITY)
    assert codes(found) == ["unused-column"]
    found = read_phased(write("phase,teff,observer\n0.1,6000,A\n0.2,6100,B\n"), KINDS["teff"][0])
    assert "no offsets between the observers in column observer" in " ".join(found.log)


def test_spectra_may_be_named_and_a_corrected_column_is_not_passed_over(write):
    rows = "".join(f"spec{n},0.{n},{n},{n + 20}\n" for n in range(4))
    found = read_phased(write(f"name,phase,rv,rv_helio\n{rows}"), VELOCITY, "A")
    assert (found.value, codes(found)) == ((0, 1, 2, 3), ["unused-column"])
