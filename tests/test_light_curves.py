"""From points to a star: Fourier fits, warnings, refusals and ready-made series."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import KNOWN, codes, listed_star, optimum

import bayes_ipbw as ipbw
from bayes_ipbw.lightcurves.fourier import BandCurve
from bayes_ipbw.physics import harmonics

GRID = np.linspace(0, 1, 200)


def phases(table):
    return np.mod((np.array(table["hjd"]) - 2_460_000) / 0.55, 1)


def v_at(star, phase):
    """The fitted V curve at the simulation's own phases."""
    return star.curves["V"](star.phase_at(2_460_000 + 0.55 * phase))


@pytest.fixture(scope="module")
def true_v():
    return v_at(ipbw.read_star(ipbw.simulate(noise=0, seed=1).table, **KNOWN), GRID)


def test_the_covariance_describes_the_errors_of_the_curve(true_v):
    scores = []
    for seed in range(6):
        star = ipbw.read_star(ipbw.simulate(seed=seed, noise=0.02, bands="V,I").table, **KNOWN)
        error = harmonics.evaluate(star.curves["V"].draws(), star.phase_at(2_460_000 + 0.55 * GRID))
        scores.append((v_at(star, GRID) - true_v) / error.std(axis=0))
    assert 0.7 < np.std(scores) < 1.3


def test_the_order_follows_the_data(star):
    poor = ipbw.read_star(ipbw.simulate(seed=1, points=25, noise=0.15).table, **KNOWN)
    assert poor.curves["I"].order < star.curves["I"].order


def test_outliers_are_set_aside_and_excess_scatter_is_found(simulated, true_v):
    table = simulated.table
    table["mag"] += np.random.default_rng(1).normal(0, 0.02, len(table))
    table["mag"][np.flatnonzero(table["band"] == "V")[::30]] += 0.7
    star = ipbw.read_star(table, **KNOWN)
    assert star.curves["V"].clipped == 4
    assert star.curves["V"].scatter == pytest.approx(0.02, rel=0.25)
    assert np.std(v_at(star, GRID) - true_v) < 0.015


def test_a_gap_does_not_ring_and_is_warned_of(simulated, true_v):
    table = simulated.table
    star = ipbw.read_star(table[np.abs(phases(table) - 0.45) > 0.13], **KNOWN)
    assert np.abs(v_at(star, GRID) - true_v).max() < 0.05
    assert codes(star) == {"phase-gap"}


def test_each_observer_gets_an_offset(simulated, true_v):
    table = simulated.table
    table["observer"] = np.where(np.arange(len(table)) % 2, "one", "two")
    table["mag"] += np.where(table["observer"] == "one", 0.05, -0.05)
    star = ipbw.read_star(table, **KNOWN)
    assert star.curves["V"].scatter < 0.005
    assert np.std(v_at(star, GRID) - true_v) < 0.006


def test_warnings_of_the_data(simulated, star):
    table = simulated.table
    assert not codes(star)
    rising = table[np.abs(np.mod(phases(table) + 0.48, 1) - 0.5) > 0.06]
    assert "rising-branch-gap" in codes(ipbw.read_star(rising, **KNOWN))
    assert "few-points" in codes(ipbw.read_star(table[::6], **KNOWN))
    modulated = ipbw.read_star(ipbw.simulate(seed=1, modulation_period=31).table, period=0.55)
    assert {"blazhko", "feh-modulated"} <= codes(modulated)
    assert modulated.feh_err > ipbw.read_star(table, period=0.55).feh_err + 0.1


def test_series_written_and_read_give_the_same_star(star, tmp_path):
    ipbw.write_series(star, tmp_path / "star.json")
    again = ipbw.read_star(tmp_path / "star.json")
    assert (again.period, again.feh, again.ebv) == (0.55, -1.5, 0.05)
    assert optimum(again)["distance"][0] == pytest.approx(optimum(star)["distance"][0], rel=0.003)


@pytest.mark.parametrize(("kind", "turn"), [("sine", 0), ("cosine", np.pi / 2)])
def test_published_amplitudes_and_phases_are_read(star, tmp_path, kind, turn):
    bands = {}
    for band, curve in star.curves.items():
        amplitude, phase = harmonics.sine_terms(curve.coefficients)
        terms = {"amplitude": amplitude.tolist(), "phase": (phase - turn).tolist()}
        bands[band] = {"mean": curve.coefficients[0], "series": kind, **terms}
    (tmp_path / "s.json").write_text(json.dumps({"format": 1, "bands": bands}))
    again = ipbw.read_star(tmp_path / "s.json", **KNOWN)
    assert again.curves["I"](GRID) == pytest.approx(star.curves["I"](GRID), abs=1e-3)


def test_a_faulty_series_file_is_refused(tmp_path):
    (tmp_path / "s.json").write_text('{"format": 1, "bands": {"V": {"mean": 9, "cos": [1]}}}')
    with pytest.raises(ipbw.InputError, match="band V lacks 'sin'"):
        ipbw.read_star(tmp_path / "s.json", **KNOWN)


def test_photometric_metallicity_of_unmodulated_field_stars(field):
    steady = [
        e for e in field.values() if e.extra["type"] == "RRab" and not e.extra["blazhko_period"]
    ]
    errors = [listed_star(entry, feh=None).feh - entry.feh for entry in steady]
    assert len(errors) == 19
    assert np.sqrt(np.mean(np.square(errors))) < 0.35


@pytest.mark.parametrize("name", ["AE Boo", "RZ Cep", "TV Boo"])
def test_rrc_stars_are_recognised(field, name):
    assert listed_star(field[name]).pulsator.key == "rrc"


def test_harmonics_that_a_short_series_borrows_are_never_written_as_its_own(star, tmp_path):
    short = BandCurve.from_series(star.curves["I"].coefficients[:7], 1e-5 * np.eye(7))
    ipbw.write_series(replace(star, curves=star.curves | {"I": short}), tmp_path / "a.json")
    again = ipbw.read_star(tmp_path / "a.json")
    assert again.curves["I"].order > 3
    ipbw.write_series(again, tmp_path / "b.json")
    assert len(json.loads((tmp_path / "b.json").read_text())["bands"]["I"]["cos"]) == 3
