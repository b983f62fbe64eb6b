"""Reading diameters, temperatures, a list's velocities, and the older infrared systems."""

import pytest

from bayes_ipbw.io.phased import read_diameters, read_temperatures
from bayes_ipbw.io.photometry import read_photometry
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.support.messages import InputError


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return written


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
        (read_temperatures, "teff,err\n6000,50\n", "column called time"),
        (read_temperatures, "phase,teff\n0.1,3.78\n", "Give it in K"),
        (read_temperatures, "phase,teff\n45,6000\n", "Give it in cycles"),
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
    assert [notice.code for notice in found.notices] == ["infrared-system"]
