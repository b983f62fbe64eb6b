"""Real downloads. The expected counts come from the files' own descriptions."""

import numpy as np
import pytest

from bayes_ipbw.io.photometry import ReadOptions, read_photometry
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.model.terms.velocities import Velocities
from bayes_ipbw.support.messages import InputError

ZTF = {"ztf_g": 1124, "ztf_r": 1134, "ztf_i": 153}


def counts(found):
    return {band: int(found.in_band(band).sum()) for band in found.bands}


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("aavso_rr_cet.txt", {"B": 1073, "V": 4182, "R": 491, "I": 1066}),
        ("aavso_x_ari.txt", {"U": 16, "B": 51, "V": 53, "R": 35}),
        ("asas3_rr_cet.txt", {"V": 345}),
        ("ogle", {"V": 32, "I": 332}),
        (
            "sdss_s82_1013184.dat",
            {"sdss_u": 53, "sdss_g": 60, "sdss_r": 60, "sdss_i": 60, "sdss_z": 58},
        ),
        ("ztf_12.csv", ZTF),
        ("ztf_12.parquet", ZTF),
    ],
)
def test_downloads(shared, file, expected):
    if file.endswith("parquet"):
        pytest.importorskip("pyarrow")
    found = read_photometry(shared / "formats" / file)
    assert counts(found) == expected
    assert 2430000 < found.time.min() < found.time.max() < 2460000


@pytest.mark.parametrize(
    ("pattern", "count", "notices"), [("asassn_*", 237, []), ("catalina_*", 215, ["unfiltered"])]
)
def test_downloads_without_a_band(shared, pattern, count, notices):
    (path,) = (shared / "formats").glob(pattern)
    with pytest.raises(InputError, match="V="):
        read_photometry(path)
    found = read_photometry(f"V={path}")
    assert counts(found) == {"V": count}
    assert [notice.code for notice in found.notices] == notices


def test_bands_side_by_side_keep_their_own_times(shared):
    found = read_photometry(shared / "formats/mrt_leo_a_rrab.txt", ReadOptions(name="V019"))
    b, v, i = (found.time[found.in_band(band)] for band in "BVI")
    assert (b < v).all()
    assert np.allclose(v, (b + i) / 2, rtol=0, atol=1e-5)


@pytest.mark.parametrize("folder", ["field", "blazhko", "clusters/crater2", "magellanic/lmc"])
def test_listed_stars_lose_no_points(shared, folder):
    for star in read_star_list(shared / folder / "stars.csv")[::3]:
        bands = np.loadtxt(star.sources[0], dtype=str, delimiter=",", skiprows=1, usecols=1)
        found = read_photometry(star.sources, ReadOptions(ra=star.ra, dec=star.dec))
        assert counts(found) == {band: (bands == band).sum() for band in "UBVRI" if band in bands}
        assert (star.problem, found.notices) == (None, ())


@pytest.mark.parametrize(
    ("file", "bands"),
    [
        ("clusters/andromeda/andi-v001.csv", "wfc3_f475w wfc3_f814w"),
        ("clusters/crater2_decam/v002.csv", "decam_g decam_i"),
        ("clusters/m4/NGC6121_V2.csv", "U B V R I irac_1 irac_2"),
        ("clusters/ngc3201/NGC3201_V2.csv", "U B V R I irac_1 irac_2"),
        ("stripe82/1013184.csv", "sdss_u sdss_g sdss_r sdss_i sdss_z"),
    ],
)
def test_other_telescopes(shared, file, bands):
    found = read_photometry(shared / file)
    assert found.bands == tuple(bands.split())
    assert not [notice for notice in found.notices if notice.code.startswith("band")]


def test_velocities(shared):
    found = Velocities.read(shared / "velocities/gaia_rv.csv", "AA Aql", None)
    assert (found.phased, len(found)) == (True, 27)
