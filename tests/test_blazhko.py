import json

import numpy as np
import pytest
from support import FLAGS, KNOWN, codes

import bayes_ipbw as ipbw
from bayes_ipbw.benchmarks.blazhko import changes, follow_and_fit
from bayes_ipbw.lightcurves.modulation_search import find_modulation
from bayes_ipbw.lightcurves.regression import Regression, Rows
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.model.terms.modulated import Nodes
from bayes_ipbw.pipeline.blazhko import follow_modulation

OBSERVED = {"points": 400, "span": 300, "noise": 0.01, "bands": "V,I", "seed": 1}
START = 2_460_000


@pytest.fixture(scope="module")
def modulated():
    changes = {"radius_change": 0.02, "luminosity_change": 0.02}
    return ipbw.simulate(modulation_period=37, **changes, **OBSERVED)


@pytest.fixture(scope="module")
def gapped(modulated):
    """Its I band lacks modulation phases 0.25 to 0.75."""
    table = modulated.table
    phase = np.mod((np.array(table["hjd"]) - START) / 37, 1)
    return table[(table["band"] == "V") | (np.abs(phase - 0.5) > 0.25)]


@pytest.mark.long
def test_a_two_percent_change_is_recovered(modulated, cli, tmp_path):
    modulated.save("star")
    status, out, _ = cli(
        "blazhko", "star/light_curves.csv", *FLAGS, "--json", "--seed", 1, "--out", "run"
    )
    found = json.loads(out)
    assert status == 0
    assert found["modulation"]["period"] == pytest.approx(37, rel=0.003)
    for name in ("radius", "luminosity"):
        change = found["changes"][name]
        assert change["significant"]
        assert abs(change["fraction"]["median"] - 0.02) < 2.5 * change["fraction"]["sd"]
        assert change["highest_phase"] in (0.05, 0.95)
    assert found["posterior"]["distance"]["low"] < 1000 < found["posterior"]["distance"]["high"]
    assert [at["modulation_phase"] for at in found["phases"]] == pytest.approx(
        np.arange(0.05, 1, 0.1)
    )
    for name in ("distance", "mass"):
        assert np.ptp([at["posterior"][name]["median"] for at in found["phases"]]) < 1e-6
    assert all(list(at["classic"]) == list("ABCD") for at in found["phases"])
    assert not any(warning["code"].startswith("modulation-") for warning in found["warnings"])
    stored = ipbw.load("run")
    assert stored.document == found
    assert stored.posterior.posterior["radius_nodes"].shape[-1] == 5
    assert (tmp_path / "run" / "modulation.png").exists()


def test_an_unmodulated_star_shows_no_change():
    star = ipbw.read_star(ipbw.simulate(**OBSERVED | {"points": 120}).table, **KNOWN)
    followed, fit = follow_and_fit(star, Settings())
    assert [notice.code for notice in followed.notices] == ["no-modulation"]
    assert all(changes(followed, fit)[name].sigma < 3 for name in ("radius", "teff", "luminosity"))


def test_a_gap_in_one_band_is_named_and_widens_the_errors(modulated, gapped):
    outcome = ipbw.blazhko(ipbw.read_star(gapped, **KNOWN), modulation_period=37, seed=1)
    (message,) = [own.message for own in outcome.warnings if own.code == "modulation-gap"]
    assert "I lacks modulation phases 0.35-0.65" in message
    assert "not-converged" not in codes(outcome)
    first, _, middle, _, last = outcome.record.phases
    assert (first.in_gap, middle.in_gap, last.in_gap) == (False, True, False)
    assert outcome.record.changes["radius"].in_gap
    change = middle.change["radius"]
    table = modulated.table  # as many points in I, spread evenly
    even = table[(table["band"] == "V") | (np.arange(len(table)) % 2 == 0)]
    without = changes(*follow_and_fit(ipbw.read_star(even, **KNOWN), Settings(), 37))["radius"]
    assert outcome.record.changes["radius"].fraction.sd > 1.2 * without.fraction.sd
    assert abs(change.median + 0.01) < 2.5 * change.sd


def test_a_thin_band_follows_the_other_through_its_gap(modulated, gapped):
    whole, thin = (
        follow_modulation(ipbw.read_star(table, **KNOWN), 37).curves
        for table in (modulated.table, gapped)
    )
    lowest = whole.at(0.5)["I"].amplitude
    assert lowest < 0.85 * whole.means["I"].amplitude
    assert thin.at(0.5)["I"].amplitude == pytest.approx(lowest, rel=0.06)
    # The simulated phase swings by 0.01 cycles, a quarter of a modulation after the amplitude.
    assert thin.shift[2] == pytest.approx(0.01, abs=0.003)


def test_the_priors_bear_on_the_mean_over_the_modulation(gapped):
    followed, settings = follow_modulation(ipbw.read_star(gapped, **KNOWN), 37), Settings()
    nodes = Nodes(followed.mean, followed.curves, settings)
    posterior = LogPosterior(build_star_model(followed.mean, settings), settings, nodes=nodes)
    points = np.tile(posterior.starts()[0], (3, 1))
    points[1, posterior.space.indices("log_teff_change_series", "log_radius_change_series")] = 0.01
    points[2, posterior.space.indices("log_teff")] += 0.01
    for name in ("temperature_relation", "mass_relation"):
        start, swung, hotter = posterior.likelihood.terms[name].misfit(posterior.state(points))
        assert abs(swung - start) < 0.01 * abs(hotter - start)


def test_a_wrong_amplitude_in_one_band_is_no_change_of_luminosity():
    table = ipbw.simulate(modulation_period=37, modulation_depth=0.3, **OBSERVED).table
    for band, factor in (("V", 0.85), ("I", 1.15)):
        mine = table["band"] == band
        flux = 10 ** (-0.4 * np.array(table["mag"][mine]))
        table["mag"][mine] = -2.5 * np.log10(flux.mean() + factor * (flux - flux.mean()))
    star = ipbw.read_star(table[np.arange(len(table)) % 3 == 0], **KNOWN)
    assert changes(*follow_and_fit(star, Settings(), 37))["luminosity"].sigma < 3


def test_nightly_zero_points_are_neither_a_modulation_nor_a_change():
    table = ipbw.simulate(**OBSERVED | {"points": 1200, "span": 120, "noise": 0.005}).table
    night, hour = np.divmod(np.array(table["hjd"]) - START, 1)
    offsets = np.random.default_rng(1).normal(0, 0.03, (120, 2))
    table["mag"] += offsets[night.astype(int), np.array(table["band"] == "V") * 1]
    followed, fit = follow_and_fit(ipbw.read_star(table[hour < 0.25], **KNOWN), Settings(), 37)
    assert not followed.modulation.detected
    change = changes(followed, fit)["radius"]
    assert change.sigma < 3
    assert change.fraction.sd > 0.005  # the points' own errors would give a tenth of that


def test_a_modulation_that_loses_phase_is_followed_in_its_best_time_span():
    table = ipbw.simulate(modulation_period=37, **OBSERVED | {"span": 450}).table
    later = np.array(table["hjd"]) > START + 250
    # A whole number of pulsations, which is half a modulation cycle more than a whole number.
    table["hjd"][later] += 0.55 * round(4.5 * 37 / 0.55)
    found, notices = find_modulation(star := ipbw.read_star(table, **KNOWN), 37)
    assert [notice.code for notice in notices] == ["modulation-drifts"]
    assert len(follow_modulation(star, 37).mean.points.phase) in (later.sum(), (~later).sum())
    assert found.detected


def test_an_alias_of_the_modulation_period_is_named():
    table = ipbw.simulate(modulation_period=37, **OBSERVED | {"points": 1500, "span": 1200}).table
    seasonal = table[(np.array(table["hjd"]) - START) % 365.25 < 15]
    _, notices = find_modulation(ipbw.read_star(seasonal, **KNOWN), None)
    assert "modulation-alias" in [notice.code for notice in notices]


def test_data_that_can_show_no_change_are_refused(modulated):
    table = modulated.table
    with pytest.raises(ipbw.InputError, match="reach over 15% of it"):
        ipbw.blazhko(ipbw.read_star(table, **KNOWN), modulation_period=2000)
    few = table[(table["band"] == "V") | (np.arange(len(table)) % 100 == 0)]
    with pytest.raises(ipbw.InputError, match="Only V shows the pulsation"):
        ipbw.blazhko(ipbw.read_star(few, **KNOWN), modulation_period=37)


def test_nights_are_integrated_out_as_a_dense_covariance_would_have_it():
    rng = np.random.default_rng(1)
    design, nightly, mag = rng.normal(size=(30, 3)), rng.normal(size=(30, 2)), rng.normal(size=30)
    night, weight, widths = np.arange(30) // 6, rng.uniform(1, 2, 30), np.array([0.5, 2.0])
    rows = Rows(mag, weight, design, np.arange(3), nightly, night)
    found = Regression([rows], np.eye(3), np.ones(3), widths)
    common = (night[:, None] == night) * (nightly * widths**2 @ nightly.T)
    inverse = np.linalg.inv(np.diag(1 / weight) + common + design @ design.T)
    assert found.unknowns == pytest.approx(design.T @ inverse @ mag)
    assert found.x_share == pytest.approx(np.diag(design.T @ inverse @ design))
    first = nightly * widths * (night == 0)[:, None]
    assert found.u[0] == pytest.approx(widths * (first.T @ inverse @ mag))
    assert found.u_share[0] == pytest.approx(np.diag(first.T @ inverse @ first))
