import itertools
import json
import pickle

import numpy as np
import pytest

from bayes_ipbw.physics.atmospheres import SHIPPED, Atmospheres, load_atmospheres
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.support.messages import InputError

BVI = ("B", "V", "I")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def grid():
    return load_atmospheres()


@pytest.fixture(scope="module")
def spectra(shared):
    """The models that RR Lyrae stars pass through, integrated from their spectra, by [α/Fe]."""
    colours, *others = (
        np.genfromtxt(shared / "atmospheres" / f"ck2003_{name}.csv", delimiter=",", names=True)
        for name in ("colours", "bc", "bc_more")
    )
    teff, logg, visual = colours["teff"], colours["logg"], colours["bc_v"]
    columns = {name.removeprefix("bc_"): part[name] for part in others for name in part.dtype.names}
    columns |= {band: columns[f"2mass_{band.lower()}"] for band in ("J", "H", "Ks")}
    columns |= {"U": columns["bessell_u"], "B": visual - colours["bv"], "V": visual}
    columns |= {"R": visual + colours["vr"], "I": visual + colours["vi"]}
    wanted = (teff >= 5500) & (teff <= 8000) & (logg >= 1.5) & (logg <= 4)
    return {
        alpha: {
            name: values[wanted & (colours["alpha"] == alpha)] for name, values in columns.items()
        }
        for alpha in (0.0, 0.4)
    }


def at_models(grid, band, models, alpha=0.0):
    return grid.bolometric_correction(band, models["teff"], models["logg"], models["mh"], alpha)


def test_every_band_is_the_integrated_spectra(grid, spectra):
    for band in PASSBANDS:
        assert at_models(grid, band, spectra[0]) == pytest.approx(spectra[0][band], abs=1e-6), band


def test_alpha_terms_hold_at_temperatures_left_out_of_the_fit(grid, spectra):
    enhanced = spectra[0.4]
    held_out = enhanced["teff"] % 500 != 0
    for band in PASSBANDS:
        error = (at_models(grid, band, enhanced, alpha=0.4) - enhanced[band])[held_out]
        assert rms(error) < (0.006 if grid.wavelength(band) < 0.4 else 0.002), band


def test_the_cool_models_continue_the_spectra(grid):
    for band in ("B", "V", "I", "Ks", "gaia_g"):
        curve = grid.corrections[grid.bands.index(band), :, :6, :6]
        assert np.abs(np.diff(curve, 3, axis=1)).max() < 0.1, band


def test_the_solar_absolute_magnitudes_are_right(grid):
    sun = [
        4.74 - grid.bolometric_correction(band, 5772, 4.438, 0) for band in ("V", "gaia_g", "Ks")
    ]
    assert sun == pytest.approx([4.82, 4.67, 3.27], abs=0.025)


def test_mist_differs_by_the_known_offsets(grid):
    models = np.meshgrid(np.arange(5500, 8001, 250), np.arange(1.5, 4.1, 0.5), grid.feh)
    mist = load_atmospheres("mist")
    shift = {
        band: np.mean(
            mist.bolometric_correction(band, *models) - grid.bolometric_correction(band, *models)
        )
        for band in mist.bands
    }
    b, v, i = (shift[band] for band in BVI)
    assert [v - b, i - v, v] == pytest.approx([-0.016, -0.020, 0.043], abs=0.003)
    for letter in "gri":
        assert shift[f"ztf_{letter}"] == pytest.approx(shift[f"ps1_{letter}"], abs=0.003)


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_grids_are_complete_and_current(name):
    grid = load_atmospheres(name)
    assert grid is load_atmospheres(name)
    assert grid.passbands == tuple(PASSBANDS[band] for band in PASSBANDS if band in grid.bands)
    assert len(grid.bands) == {"ck2003": 88, "mist": 32}[name]
    assert (*grid.teff[[0, -1]], *grid.logg[[0, -1]]) == (4000, 9000, 0, 4.5)
    assert grid.feh_range == (-2.5, 0.5)


def test_a_band_that_mist_lacks_is_refused_in_few_words():
    with pytest.raises(InputError, match=r"mist .* no band 'irac_1'.*sdss_\*.*--bands") as error:
        load_atmospheres("mist").lookup(("V", "irac_1"))
    assert len(str(error.value)) < 250


def test_a_grid_stored_without_slopes_keeps_its_checksum():
    stored = {
        "format": 1,
        "name": "mine.txt",
        "checksum": "fdc5679690975979f9fea6771289ab92da08fb7f87309f485a59c9595acb3b41",
        "provenance": {},
        "passbands": [
            {"name": "U", "system": "Vega", "wavelength": 0.36, "standard_extinction": 5.0}
        ],
        "feh": [-2, 0],
        "teff": [5000, 8000],
        "logg": [2, 4],
        "alpha_terms": None,
        "corrections": [[[[0, 1], [2, 3]], [[4, 5], [6, 7]]]],
    }
    assert Atmospheres.from_dict(stored).extinction("U") == 5.0


@pytest.mark.parametrize("name", SHIPPED)
def test_lookup_follows_the_splines(name):
    grid, rng = load_atmospheres(name), np.random.default_rng(0)
    lookup = grid.lookup(BVI, alpha=0.3)
    log_teff = rng.uniform(*lookup.log_teff_range, (200, 30))
    logg, feh = rng.uniform(*lookup.logg_range, (200, 30)), rng.uniform(-2.5, 0.5, 200)
    logg = np.where(grid.lacks_model(10**log_teff, logg), logg + 1.5, logg)
    exact = [grid.bolometric_correction(b, 10**log_teff, logg, feh[:, None], 0.3) for b in BVI]
    error = lookup(log_teff, logg, feh) - exact
    assert rms(error) < 6e-5
    assert np.abs(error).max() < 1e-3


def test_lookup_is_continuous(grid):
    lookup = grid.lookup(BVI)
    log_teff = np.linspace(3.55, 4.0, 4001)[:, None]
    logg, feh = np.linspace(1, 5, 4001)[:, None], np.linspace(-3, 1, 4001)
    values = lookup(log_teff, logg, feh)
    assert np.abs(np.diff(values, axis=1)).max() < 0.003


@pytest.mark.filterwarnings("error")
def test_lookup_clamps_anything_to_an_edge(grid):
    wild = np.array([np.nan, -np.inf, -1e308, 100.0, 1e308, np.inf])
    lookup = grid.lookup(("V",))
    low, high = grid.bolometric_correction("V", [4000, 9000], [0, 4.5], [-2.5, 0.5])
    arguments = wild[:, None], wild[:, None], wild
    assert lookup(*arguments).ravel() == pytest.approx([low] * 3 + [high] * 3)


def test_lookup_is_cached_and_pickles_small(grid):
    lookup = grid.lookup(BVI)
    arguments = np.full((2, 3), 3.8), np.full((2, 3), 2.7), np.array([-1.2, 0.1])
    stored = pickle.dumps(lookup)
    assert grid.lookup(BVI) is lookup
    assert len(stored) < 50_000
    assert np.array_equal(pickle.loads(stored)(*arguments), lookup(*arguments))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("V", 9001, 3, 0), "T_eff = 9001"),
        (("V", [6000, np.nan], 3, 0), "T_eff = nan"),
        (("V", 6000, -0.1, 0), "log g = -0.1"),
        (("V", 8000, 0.7, 0), "no model"),
        (("V", 6000, 3, -2.6), "= -2.6"),
        (("V", 6000, 3, 0, 0.9), "= 0.9"),
        (("K", 6000, 3, 0), "no band 'K'"),
    ],
)
def test_nothing_is_extrapolated(grid, arguments, cause):
    with pytest.raises(InputError, match=cause):
        grid.bolometric_correction(*arguments)


def test_metallicity_past_the_edge_warns_then_is_refused(grid):
    assert grid.check_feh(-2.5) == grid.check_feh(0.5) == []
    for feh in (-2.56, -3.0, 1.0):
        assert [notice.code for notice in grid.check_feh(feh)] == ["feh-edge"]
    for feh in (-3.01, 1.5, np.nan):
        with pytest.raises(InputError, match=r"more than 0\.5 dex"):
            grid.check_feh(feh)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda stored: stored["corrections"][1][2][3].__setitem__(4, 0.0), "checksum"),
        (lambda stored: stored["passbands"][0].update(standard_extinction=4.0), "checksum"),
        (lambda stored: stored.pop("teff"), "damaged"),
        (lambda stored: stored.update(format=99), "Upgrade"),
    ],
)
def test_a_damaged_grid_is_refused(grid, damage, cause):
    stored = grid.to_dict()
    damage(stored)
    with pytest.raises(InputError, match=cause):
        Atmospheres.from_dict(stored)


def cubic(teff, logg, feh):
    return ((teff - 6000) / 2000) ** 3 + 0.01 * logg**2 + 0.1 * feh


def user_text():
    models = itertools.product([3, 2, 4], [5000, 6000, 6500, 8000], [-2, 0])
    rows = [f"{g} {t} {z} {cubic(t, g, z)} 0.5 1.5" for g, t, z in models]
    return "\n".join(
        [
            "# My own models",
            "# band F606W: wavelength=0.59",
            "# band W1: wavelength = 3.6, extinction = 0.2",
            "logg Teff feh V F606W W1",
            *rows,
        ]
    )


@pytest.mark.parametrize("save", [str, lambda text: "\ufeff" + text.replace("\n", "\r\n\r\n")])
def test_a_users_grid_is_read_and_stored(tmp_path, save):
    path = tmp_path / "mine.txt"
    path.write_bytes(save(user_text()).encode())
    grid = load_atmospheres(path)
    assert (grid.name, grid.bands) == ("mine.txt", ("V", "F606W", "W1"))
    assert grid.bolometric_correction("V", 7100, 2.3, -0.7) == pytest.approx(cubic(7100, 2.3, -0.7))
    assert grid.wavelength("F606W") == 0.59
    assert [grid.extinction(band) for band in grid.bands] == pytest.approx(
        [3.1, 2.86, 0.2], abs=0.01
    )
    restored = Atmospheres.from_dict(json.loads(json.dumps(grid.to_dict(), allow_nan=False)))
    assert restored.lookup(("V",)) is grid.lookup(("V",))
    with pytest.raises(InputError, match="no correction for α"):
        grid.lookup(("V",), alpha=0.4)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: "", "line of column names"),
        (lambda text: text.replace("logg", "gravity"), "columns must be"),
        (lambda text: text.replace("V F606W", "V V"), "named once"),
        (lambda text: text.replace("band F606W", "F606W"), "F606W needs its wavelength"),
        (lambda text: text.replace("0.59", "5900"), "needs a wavelength of"),
        (lambda text: text.replace("extinction", "dust"), "'dust=0.2'"),
        (lambda text: text.replace(" 5000 ", " 3.699 "), "line 5 has teff = 3.699"),
        (lambda text: text.replace(" 0.5 ", " 99.99 ", 1), "line 5 has F606W = 99.99"),
        (lambda text: text.replace(" 0.5 ", " nan ", 1), "line 5 has F606W = nan"),
        (lambda text: text + " 7", "7 values for 6 columns"),
        (lambda text: text.rpartition("\n")[0], "do not fill the grid"),
        (lambda text: text + "\n3 5000 0 0 0 0", "more than once"),
        (lambda text: text.replace(" -2 ", " 0 "), "two values of feh"),
    ],
)
def test_a_bad_grid_is_refused_with_its_cause(tmp_path, damage, cause):
    path = tmp_path / "mine.txt"
    path.write_text(damage(user_text()))
    with pytest.raises(InputError, match=rf"mine\.txt.*{cause}"):
        load_atmospheres(path)


def test_a_missing_or_binary_grid_is_refused(tmp_path):
    with pytest.raises(InputError, match="ck2003, mist"):
        load_atmospheres("phoenix")
    (tmp_path / "grid.fits").write_bytes(b"\xff\x00\x80")
    with pytest.raises(InputError, match="not UTF-8"):
        load_atmospheres(tmp_path / "grid.fits")
