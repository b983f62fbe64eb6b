"""The product on real data, which are not part of the project."""

import json

import numpy as np
import pytest
from support import codes, listed_star, optimum

import bayes_ipbw as ipbw
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.model.departures import PAPER_SCALES
from bayes_ipbw.sampling.optimum import find_modes
from bayes_ipbw.survey.listed import Choices

# An independent implementation's mean of A-D on the same data: distance and temperature.
INDEPENDENT = {
    "BB Pup": (1596, 6663),
    "RR Gem": (1372, 6772),
    "RV Oct": (1220, 6765),
    "SU Dra": (799, 6427),
    "SW And": (504, 6545),
    "TT Lyn": (705, 6383),
    "WY Ant": (1125, 6581),
}


def mean_of(outcome, name):
    return np.mean([found[name] for found in outcome.document["classic"].values()])


@pytest.mark.parametrize("name", INDEPENDENT)
def test_least_squares_agree_with_an_independent_implementation(field, name):
    outcome, (distance, teff) = ipbw.classic(listed_star(field[name])), INDEPENDENT[name]
    assert mean_of(outcome, "distance") == pytest.approx(distance, rel=0.06)
    assert mean_of(outcome, "teff") == pytest.approx(teff, abs=50)


def test_alpha_enhancement_warms_and_brightens_su_dra_a_little(field):
    star = listed_star(field["SU Dra"])
    solar, enhanced = (ipbw.classic(star, alpha=alpha) for alpha in (0, 0.4))
    assert 0 < mean_of(enhanced, "teff") - mean_of(solar, "teff") < 10
    assert -0.05 < mean_of(enhanced, "abs_mag_v") - mean_of(solar, "abs_mag_v") < 0


def test_a_star_just_past_the_grids_edge_is_warned_of(field):
    assert "feh-edge" in codes(ipbw.classic(listed_star(field["UY Boo"])))


@pytest.mark.long
def test_the_papers_noise_suits_stars_that_it_was_not_measured_on(shared):
    choices = Choices.of({"feh": -1.5, "ebv": 0.09})
    entries = read_star_list(shared / "magellanic" / "lmc" / "stars.csv")[:15]
    squares = []
    for entry in entries:
        density = ipbw.log_posterior(
            choices.star(entry), model="paper", discrepancy=PAPER_SCALES.discrepancy
        )
        mode = find_modes(density, [density.best])[0]
        squares += list(mode.contrasts(len(mode.residuals) - 1)[0] ** 2)
    assert np.sqrt(np.mean(squares)) == pytest.approx(1, abs=0.15)


@pytest.mark.long
def test_the_field_stars_that_chose_the_models_form_do_not_change(shared):
    """Each is held out of the calibration, but the model was shaped with them in view.

    So this guards against a change, and is no evidence of accuracy.
    """
    options = {"velocities": shared / "velocities" / "gaia_rv.csv", "variants": False, "jobs": 1}
    outcome = ipbw.validate(shared / "field" / "stars.csv", type="rrab", seed=1, **options)
    found = outcome.document
    calibrated = found["methods"]["calibrated"]
    assert outcome.converged
    assert found["left_out"] == calibrated["stars"] == 24
    assert abs(calibrated["bias"]) < 0.02
    (against,) = (
        row
        for row in found["differences"]
        if (row["method"], row["baseline"]) == ("calibrated", "period_wesenheit")
    )
    assert calibrated["rms"] < 0.045
    assert against["rms_difference"] < 2 * against["error"]  # no worse; a lead is not claimed
    assert 13 <= calibrated["inside_68"] <= 20
    assert calibrated["inside_95"] >= 21
    assert calibrated["median_half_width"] <= 0.045
    assert 0.5 <= calibrated["lowest_mass"] < calibrated["highest_mass"] <= 0.8
    for row in found["velocity_test"]["templates"].values():  # Neither was fitted to these stars.
        assert abs(row["amplitude_ratio"] - 1) < 3 * row["amplitude_ratio_err"]
        assert row["median_rms"] < 4


@pytest.mark.long
def test_stars_that_had_no_part_in_the_model_lie_at_their_known_distance(shared):
    """No calibrator is in Sagittarius or has Gaia's bands, and no choice of form saw these stars.

    Their shared error is about 3%. Gaia's period does not phase the points of three.
    """
    entries = read_star_list(shared / "gaia" / "sagittarius" / "stars.csv")
    found, refusals = [], []
    for entry in (entry for entry in entries if entry.extra["type"] == "RRab"):
        try:
            distance, error = optimum(listed_star(entry, type="rrab"))["distance"]
            found.append([np.log(distance / entry.distance), error])
        except ipbw.InputError as refusal:
            refusals.append(str(refusal))
    offsets, errors = np.transpose(found)
    assert len(offsets) >= 15
    assert all("does not phase the data" in refusal for refusal in refusals)
    assert abs(np.median(offsets)) < 2 * 0.03
    assert 0.5 < np.sqrt(np.mean((offsets / errors) ** 2)) < 1.5  # three sigma for 15 stars


def test_a_runaway_is_reported_and_the_posterior_is_wide(shared):
    entries = read_star_list(shared / "magellanic" / "lmc" / "stars.csv")
    stars = (listed_star(entry, feh=-1.5, ebv=0.09) for entry in entries)
    star = next(star for star in stars if "classic-failed" in codes(ipbw.classic(star)))
    result = ipbw.fit(star, model="paper", seed=1)
    failed = [found for found in result.document["classic"].values() if "failed" in found]
    distance = result.document["posterior"]["distance"]
    assert failed[0]["distance"] is None
    assert result.converged
    assert distance["sd"] > 0.15 * distance["median"]


@pytest.mark.parametrize(
    ("arguments", "refusal"),
    [
        ("aavso_rr_cet.txt --period 0.553029", None),
        ("ogle/V/OGLE-LMC-RRLYR-00001.dat ogle/I/OGLE-LMC-RRLYR-00001.dat", None),
        ("sdss_s82_1013184.dat", None),
        ("ztf_12.parquet", None),
        ("mrt_leo_a_rrab.txt --name V019 --period 0.625", None),
        ("asas3_rr_cet.txt", "Only one band"),
        ("V=asassn_J000007.61+344026.3.csv", "Only one band"),
        ("V=catalina_vx_her.txt", "Only one band"),
    ],
)
def test_survey_files_give_a_result_or_a_reason(
    shared, cli, tmp_path, monkeypatch, arguments, refusal
):
    monkeypatch.chdir(shared / "formats")
    output = ("--no-report", "--json", "--seed", 1, "--out", tmp_path)
    status, out, err = cli("fit", *arguments.split(), *output)
    if refusal:
        assert (status, refusal in err) == (2, True)
    else:
        assert status == 0
        assert 0 < json.loads(out)["posterior"]["abs_mag_v"]["median"] < 1.2
