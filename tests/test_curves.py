"""Curves, the ephemeris and the bridge from A-D, of new runs and of stored ones."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import constants, units
from astropy.table import Table
from support import KNOWN, ROOT

import bayes_ipbw as ipbw
from bayes_ipbw.physics.quantities import PHYSICAL
from bayes_ipbw.report.tables import curves_ecsv
from bayes_ipbw.results.curves import STORED_NAMES, STORED_PHASE
from bayes_ipbw.results.one_star import STEPS

STORED = ROOT / "tests" / "stored" / "format1"


def test_curves_average_to_the_summary_and_obey_the_physics(result):
    found = {name: result.curve(name) for name in PHYSICAL}
    for name in ("teff", "radius", "luminosity"):
        summary, means = result.document["posterior"][name], found[name].draws.mean(axis=1)
        assert np.median(means) == pytest.approx(summary["median"], abs=0.2 * summary["sd"])
        assert means.std() == pytest.approx(summary["sd"], rel=0.15)
    radius, velocity, angle, teff, light = (
        found[name].draws * units.Unit(found[name].unit)
        for name in ("radius", "pulsation_velocity", "angular_diameter", "teff", "luminosity")
    )
    assert units.allclose(light, 4 * np.pi * radius**2 * constants.sigma_sb * teff**4, rtol=0.01)
    step = KNOWN["period"] * units.d / radius.shape[1]
    shrinking = (np.roll(radius, 1, 1) - np.roll(radius, -1, 1)) / (2 * step)
    assert np.abs(shrinking - velocity).max() < 1.5 * units.km / units.s
    distance = np.median(2 * radius / angle.to_value("rad")).to_value("pc")
    assert distance == pytest.approx(np.median(result.draws["distance"]), rel=0.01)
    curve = found["teff"]
    np.testing.assert_allclose([curve.low, curve.high], np.percentile(curve.draws, [16, 84], 0))
    colour = result.curve("V").draws - result.curve("I").draws
    np.testing.assert_allclose(result.curve("V-I").draws, colour, atol=1e-9)


def test_the_band_around_a_light_curve_covers_the_truth_and_is_as_narrow_as_the_data_allow(result):
    exact = ipbw.simulate(seed=1, points=400, noise=1e-4).table
    scores = []
    for band in result.star.bands:
        points = exact[exact["band"] == band]
        curve = result.curve(band, result.star.phase_from_maximum(points["hjd"]))
        assert np.median(curve.high - curve.low) / 2 < 0.005  # The points have 0.01.
        scores += list((np.array(points["mag"]) - curve.median) / curve.draws.std(axis=0))
    assert 0.5 < np.std(scores) < 1.4


def test_phase_zero_and_the_epoch_are_at_maximum_light(result):
    curve = result.curve("V", np.linspace(-0.5, 0.5, 1001))
    assert abs(curve.phase[curve.median.argmin()]) < 0.01
    exact = ipbw.simulate(seed=1, points=5000, noise=1e-7, bands="V,I").table
    exact = exact[exact["band"] == "V"]
    star = result.document["star"]
    cycles = (exact["hjd"][np.argmin(exact["mag"])] - star["epoch"]) / star["period"]
    assert abs(cycles - round(cycles)) * star["period"] < 3 * star["epoch_err"] < 0.01
    changing = replace(result.star, ephemeris=replace(result.star.ephemeris, rate=1e-5))
    assert np.sin(np.pi * changing.phase_from_maximum(changing.epoch)) < 1e-6


@pytest.mark.parametrize(
    ("name", "phase", "cause"),
    [
        ("K", None, "Choose from B, V, I, teff"),
        ("V-V", None, "no curve"),
        (["V"], None, "no curve"),
        ("V", [0, np.nan], "finite"),
        ("V", [[0.1]], "flat"),
        ("V", "late", "plain numbers"),
        ("V", 1 * units.d, "plain numbers"),
    ],
)
def test_a_curve_that_does_not_exist_is_refused(result, name, phase, cause):
    with pytest.raises(ipbw.InputError, match=cause):
        result.curve(name, phase)


def test_the_table_of_curves_has_units_and_keeps_any_name(result):
    name = 'a: "b"\n# 星 \U0001f31f'
    odd = ipbw.Result(result.record, replace(result.run, star=replace(result.star, name=name)))
    table = Table.read(curves_ecsv(odd).encode("ascii").decode().split("\n"), format="ascii.ecsv")
    assert (table.meta["name"], table.meta["epoch"]) == (name, result.star.epoch)
    assert table["angular_diameter_low"].unit == units.mas
    np.testing.assert_allclose(table["B-V_high"], result.curve("B-V", table["phase"]).high, 1e-5)


@pytest.mark.parametrize("path", ["fit", "batch/s0", "posterior.nc"])
def test_a_run_in_format_1_gives_the_curves_that_it_stored(path):
    old = ipbw.load(STORED / path)
    phase = STORED_PHASE - old.star.maximum_phase
    for name, key in STORED_NAMES.items():
        _, low, median, high, _ = old.curves[key]
        curve, slack = old.curve(name, phase), 0.01 * float(np.ptp(median))
        assert (np.abs(curve.median - median) < 0.15 * (high - low) + slack).all(), name
        assert np.mean(curve.high - curve.low) == pytest.approx(np.mean(high - low), 0.25, slack)
    at, magnitude, error, used = old.star.points.in_band("V")
    misfit = (old.curve("V", at - old.star.maximum_phase).median - magnitude) / error
    assert np.sqrt(np.mean(misfit[used] ** 2)) < 1.3
    assert list(old.ladder)[:7] == list(STEPS)[:7]


def test_the_bridge_leads_from_least_squares_to_the_posterior(result):
    found, steps = result.document, result.ladder
    assert [*steps] == [*[*STEPS][:7], "calibration", "temperature_prior", "mass_prior"]
    centre = {step: own["distance"].median for step, own in steps.items()}
    error = {step: np.log(own["distance"].high / centre[step]) for step, own in steps.items()}
    assert centre["large_weight"] == found["classic"]["B"]["distance"]
    assert centre["medium_weight"] == found["classic"]["A"]["distance"]
    added = np.sqrt(error["projection_factor"] ** 2 - error["template_scale"] ** 2)
    assert added == pytest.approx(0.10 / 1.35, rel=0.25)
    before, after = (steps[step]["teff"] for step in ("projection_factor", "reddening_metallicity"))
    assert after.high - after.low > 3 * (before.high - before.low)  # Reddening blurs T_eff.
    for step, sampled in (
        ("atmospheres", found["comparison"]["distance"]["paper"]),
        ("mass_prior", found["posterior"]["distance"]),
    ):
        assert abs(np.log(centre[step] / sampled["median"])) < 0.3 * error[step]
        assert error[step] == pytest.approx(np.log(sampled["high"] / sampled["low"]) / 2, rel=0.15)
    shift = centre["calibration"] / centre["atmospheres"] - 1
    assert f"the calibration ({shift:+.0%})" in " ".join(str(result).split())
