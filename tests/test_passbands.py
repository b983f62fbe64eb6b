import pytest

from bayes_ipbw.physics.passbands import PASSBANDS, Passband, extinction_law
from bayes_ipbw.support.messages import InputError


def test_bvi_have_their_customary_extinction():
    assert [PASSBANDS[band].extinction() for band in "BVI"] == [4.1, 3.1, 1.85]


@pytest.mark.parametrize("r_v", [2.0, 3.1, 5.5])
def test_r_v_keeps_its_definition(r_v):
    assert PASSBANDS["V"].extinction(r_v) == pytest.approx(r_v)
    assert PASSBANDS["B"].extinction(r_v) == pytest.approx(r_v + 1)


@pytest.mark.parametrize("r_v", [2.5, 3.1, 5.0])
def test_every_coefficient_is_near_the_law_at_its_wavelength(r_v):
    for band in (band for band in PASSBANDS.values() if 0.4 < band.wavelength < 2.5):
        plain = Passband("plain", band.system, band.wavelength)
        tolerance = 0.12 if band.name == "roman_f146" else 0.045  # It spans 0.9 to 2 µm.
        assert band.extinction(r_v) == pytest.approx(plain.extinction(r_v), rel=tolerance), (
            band.name
        )


def test_extinction_falls_from_the_ultraviolet_to_the_mid_infrared():
    bands = ["wfc3_f336w", "U", "decam_u", "B", "Ks", "nircam_f277w", "wise_w1", "irac_1", "irac_2"]
    for r_v in (2.5, 3.1, 4.0):
        values = [PASSBANDS[band].extinction(r_v) for band in bands]
        assert values == sorted(values, reverse=True)


def test_every_coefficient_rises_with_r_v_and_none_is_negative():
    for band in PASSBANDS.values():
        assert 0 <= band.extinction(2.0) < band.extinction() < band.extinction(6.0), band.name


def test_irac_follows_the_mid_infrared_law():
    # Gordon et al. (2023) at 4.5 µm. The power law of the near infrared would give 0.11 and 0.19.
    assert [PASSBANDS["irac_2"].extinction(r_v) for r_v in (3.1, 5.0)] == pytest.approx(
        [0.099, 0.29], abs=0.005
    )


def test_lsst_agrees_with_the_observatorys_own_coefficients():
    rubin = {"lsst_g": 3.661, "lsst_r": 2.701, "lsst_i": 2.054, "lsst_z": 1.590}
    assert {band: PASSBANDS[band].extinction() for band in rubin} == pytest.approx(rubin, abs=0.02)


def test_the_laws_two_branches_meet():
    assert extinction_law(1 / 1.0999) == pytest.approx(extinction_law(1 / 1.1001), abs=0.002)


@pytest.mark.parametrize("r_v", [0.0, 1.9, 31.0, float("nan")])
def test_r_v_outside_the_law_is_refused(r_v):
    with pytest.raises(InputError, match="R_V"):
        PASSBANDS["V"].extinction(r_v)


def test_extinction_follows_the_stars_colour():
    blue, visual, infrared = (PASSBANDS[band].extinction(teff=5000) for band in ("B", "V", "Ks"))
    assert blue - visual == pytest.approx(1)
    assert 3.15 < visual < 3.3
    assert infrared > PASSBANDS["Ks"].extinction()
    assert PASSBANDS["gaia_g"].extinction(teff=5000) < PASSBANDS["gaia_g"].extinction()
