"""Whole fits of simulated stars, in every mode."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from support import KNOWN, MAIN, codes, optimum, shifted, sigmas

import bayes_ipbw as ipbw
from bayes_ipbw.physics.atmospheres import load_atmospheres
from bayes_ipbw.physics.harmonics import evaluate
from bayes_ipbw.physics.quantities import QUANTITIES


def test_a_default_fit_converges_on_the_truth(result, simulated):
    diagnostics = result.document["diagnostics"]
    assert diagnostics["converged"]
    assert diagnostics["max_rhat"] < 1.01
    assert diagnostics["min_ess"] >= 1000
    assert not result.warnings
    assert all(sigmas(result, simulated.truth, name) < 1 for name in QUANTITIES)


def test_the_comparison_follows_from_the_draws(result):
    for name in QUANTITIES:
        compared, draws = result.document["comparison"][name], result.draws[name].astype(float)
        values = [found[name] for found in result.document["classic"].values()]
        assert (compared["classic_low"], compared["classic_high"]) == (min(values), max(values))
        assert compared["width_ratio"] == pytest.approx(
            np.ptp(np.percentile(draws, [16, 84])) / np.ptp(values)
        )
        inside = np.mean((draws >= min(values)) & (draws <= max(values)))
        assert compared["probability_inside"] == pytest.approx(inside, abs=1e-3)
    distance = result.document["comparison"]["distance"]
    assert distance["paper"]["sd"] > 3 * distance["sd"]


def test_the_same_seed_gives_the_same_draws(star, result):
    assert (ipbw.fit(star, seed=1).draws["distance"] == result.draws["distance"]).all()
    assert (ipbw.fit(star, seed=2).draws["distance"] != result.draws["distance"]).any()


def test_the_mass_prior_is_in_the_open(star, result):
    effect, found = result.document["mass_prior"], result.document["posterior"]
    assert all(found[name]["prior_dominated"] for name in ("distance", "radius", "mass"))
    assert not found["teff"]["prior_dominated"]
    free = ipbw.fit(star, mass_prior=False, seed=1).document
    assert free["mass_prior"] is None
    for key in ("median", "low", "high"):
        laplace = effect["without"]["distance"][key]
        assert laplace == pytest.approx(free["posterior"]["distance"][key], rel=0.04)
    share = (found["distance"]["sd"] / free["posterior"]["distance"]["sd"]) ** 2
    assert effect["light_curve_share"]["distance"] == pytest.approx(share, rel=0.3)


def test_a_star_that_defies_the_mass_prior_is_warned_of():
    star = ipbw.read_star(ipbw.simulate(mass=2.2, seed=1, noise=0.003).table, **KNOWN)
    assert "mass-prior-tension" in codes(ipbw.fit(star, seed=1))
    assert "implausible-mass" in codes(ipbw.fit(star, mass_prior=False, seed=1))


def test_a_parallax_measures_radius_and_mass():
    simulated = ipbw.simulate(mass=0.8, seed=1)
    star = ipbw.read_star(simulated.table, period=13.2 * u.hour, feh=-1.5, ebv=0.05 * u.mag)
    result = ipbw.fit(star, parallax=1 * u.mas, parallax_err=5 * u.uas, seed=1)
    assert result.document["mass_prior"] is None
    assert result.document["posterior"]["radius"]["sd"] < 0.04 * simulated.truth["radius"]
    assert sigmas(result, simulated.truth, "mass") < 1


def test_velocities_and_a_parallax_measure_the_projection_factor(tmp_path):
    simulated = ipbw.simulate(model="paper", p_factor=1.2, seed=1, noise=0.003)
    star = ipbw.read_star(simulated.table, **KNOWN)
    time = np.array(simulated.table["hjd"][:200:5])
    posterior = ipbw.log_posterior(star, model="paper")
    radial = (
        -40 + evaluate(posterior.model.forward.templates.mean(axis=0), star.phase_at(time)) / 1.35
    )
    velocities = Table({"hjd": time, "rv": radial, "rv_err": np.ones(40)})
    options = {"parallax": 1.0, "parallax_err": 0.002, "p_factor_err": 0.3, "seed": 1}
    result = ipbw.fit(star, model="paper", velocities=velocities, **options)
    assert result.converged
    assert result.document["posterior"]["p_factor"]["sd"] < 0.1
    for name, truth in (("p_factor", 1.2), ("systemic_velocity", -40)):
        assert sigmas(result, {name: truth}, name) < 1
    result.save(tmp_path)
    assert (tmp_path / "velocities.png").exists()
    assert ipbw.load(tmp_path).settings.velocities == result.settings.velocities


def test_nothing_known_but_the_light_curves():
    simulated = ipbw.simulate(ebv=0.3, seed=1)
    result = ipbw.fit(ipbw.read_star(simulated.table), seed=1)
    assert {"ebv-fitted", "feh-photometric", "classic-ebv"} <= codes(result)
    assert result.star.period == pytest.approx(0.55, rel=1e-5)
    assert all(sigmas(result, simulated.truth, name) < 2 for name in ("ebv", "feh", "distance"))


@pytest.mark.parametrize(("band", "expected"), [("B", (0.1, 0)), ("I", (0, -0.1))])
def test_free_colours_find_a_shifted_band(simulated, band, expected):
    star = ipbw.read_star(shifted(simulated.table, 0.1, band), **KNOWN)
    result = ipbw.fit(star, free_colours=True, seed=1)
    truth = dict(zip(("zp_bv", "zp_vi"), expected, strict=True))
    assert all(sigmas(result, truth, name) < 1 for name in truth)
    assert max(result.document["posterior"][name]["sd"] for name in truth) < 0.07
    assert "free-colours" in codes(result)


def test_zero_points_that_disagree_are_warned_of(simulated):
    star = ipbw.read_star(shifted(simulated.table, 0.25, "B"), **KNOWN)
    assert "zero-point-mismatch" in codes(ipbw.fit(star, seed=1))


def test_a_poor_fit_is_warned_of(simulated):
    table = simulated.table
    table["mag"] += (
        0.05 * np.sin(6 * np.pi * np.array(table["hjd"]) / 0.55) * (table["band"] == "B")
    )
    assert "poor-fit" in codes(ipbw.fit(ipbw.read_star(table, **KNOWN), seed=1))


def test_colours_off_the_grid_are_warned_of_or_refused(simulated):
    blue = ipbw.read_star(shifted(simulated.table, 0.25, "I"), **KNOWN)
    assert "colour-off-grid" in codes(ipbw.classic(blue))
    with pytest.raises(ipbw.InputError, match="outside the atmosphere grid"):
        ipbw.classic(ipbw.read_star(shifted(simulated.table, 1.0, "I"), **KNOWN))


def test_b_and_v_alone_use_the_fixed_shape(simulated):
    star = ipbw.read_star(simulated.table, bands="B,V", **KNOWN)
    outcome = ipbw.classic(star)
    assert list(outcome.document["classic"]) == ["C", "D"]
    assert "bv-only" in codes(outcome)
    with pytest.raises(ipbw.InputError, match="redder than V"):
        ipbw.fit(star, template="ic")


@pytest.mark.parametrize(
    "bands",
    [
        "V,R",
        "sdss_g,sdss_r,sdss_i,sdss_z",
        "ps1_g,ps1_i",
        "ztf_g,ztf_r",
        "gaia_g,gaia_bp,gaia_rp",
        "V,J,H,Ks",
        "J,Ks",
    ],
)
def test_other_passbands_return_the_star(bands):
    simulated = ipbw.simulate(bands=bands, seed=1, noise=0.005)
    found = optimum(ipbw.read_star(simulated.table, **KNOWN))
    for name in MAIN:
        value, error = found[name]
        assert abs(np.log(value / simulated.truth[name])) < error


def test_an_own_atmosphere_table_and_template_are_used_and_stored(star, tmp_path):
    grid = load_atmospheres("ck2003")
    nodes = [
        axis.ravel()
        for axis in np.meshgrid(grid.teff[grid.teff >= 4500], grid.logg[grid.logg >= 1.5], grid.feh)
    ]
    columns = {band: grid.bolometric_correction(band, *nodes) + 0.1 for band in "BVI"}
    Table(dict(zip(("teff", "logg", "feh"), nodes, strict=True)) | columns).write(
        tmp_path / "g.csv"
    )
    phase = np.linspace(0, 0.98, 50)
    template = Table({"phase": phase, "velocity": np.interp(phase, [0, 0.85, 1], [0, 1, 0])})
    usual = ipbw.classic(star).document["classic"]
    own = ipbw.classic(star, grid=tmp_path / "g.csv", template_file=template).document["classic"]
    assert own["A"]["distance"] == pytest.approx(usual["A"]["distance"] * 10**0.02, rel=1e-3)
    assert own["D"]["radius"] != pytest.approx(usual["D"]["radius"], rel=0.02)

    result = ipbw.fit(star, model="paper", grid=tmp_path / "g.csv", template_file=template, seed=1)
    result.save(tmp_path / "run", report=False)
    assert ipbw.load(tmp_path / "run").settings == result.settings


def test_fixed_parameters_break_nothing(simulated, tmp_path):
    star = ipbw.read_star(simulated.table, **KNOWN, feh_err=0, ebv_err=0)
    exact = {"p_factor_err": 0, "amplitude_err": 0, "template": "ic", "weight": 0}
    result = ipbw.fit(star, priors={"distance": 1000}, seed=1, **exact)
    assert result.converged
    assert result.document["posterior"]["distance"]["sd"] == 0
    result.save(tmp_path)
    assert (tmp_path / "corner.png").exists()


def test_the_summary_table_has_units(result):
    row = result.summary()[0]
    assert (row["quantity"], u.Unit(row["unit"])) == ("distance", u.pc)
    assert row["low"] < row["median"] < row["high"]
    assert ipbw.classic(result.star).summary()["radius"].unit == u.R_sun
