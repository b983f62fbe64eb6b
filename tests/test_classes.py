"""The classes of star: their equations, their simulations, and the choice among them."""

import pickle

import numpy as np
import pytest
from support import codes, optimum

import bayes_ipbw as ipbw
from bayes_ipbw.io.points import Photometry
from bayes_ipbw.lightcurves.ephemeris import Ephemeris
from bayes_ipbw.lightcurves.period_fit import draw_sample, fold
from bayes_ipbw.lightcurves.prepare import Source, StarInputs, build_star
from bayes_ipbw.lightcurves.reading import load_source, read_options
from bayes_ipbw.model.classic import solve_classic
from bayes_ipbw.model.options import resolve
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.forward import NEUTRAL
from bayes_ipbw.pulsators import CLASSES, cepheids, names_a_type, pulsator_of

PAPER = resolve(None, {"model": "paper"})


def times(count=80, span=300, seed=0):
    return 2_450_000 + np.random.default_rng(seed).uniform(0, span, count)


def source(time, curve, red=0.62, noise=0.01, seed=0):
    mag = np.r_[15 + curve, 14.4 + red * curve]
    mag += np.random.default_rng(seed).normal(0, noise, len(mag))
    band = np.repeat([0, 1], len(time)).astype(np.int16)
    err, observer = np.full(len(mag), noise), np.zeros(len(mag), np.int32)
    return Source("x", Photometry(np.tile(time, 2), band, mag, err, observer, ("V", "I")))


def like(key, cycles, amplitude=None):
    kind = CLASSES[key]
    return (amplitude or kind.typical.amplitude) * harmonics.evaluate(kind.guide_curve(15), cycles)


def read(key, period, label=None, amplitude=None):
    time = times()
    inputs = StarInputs(period, feh=-1, ebv=0, type=label)
    return build_star(source(time, like(key, time / period, amplitude)), inputs)


@pytest.mark.parametrize(
    ("key", "labels"),
    [
        ("rrab", ["RRAB", "rrab", "RRAB/BL", "RRab:"]),
        ("rrc", ["RRC", " RRc "]),
        ("dcep", ["DCEP", "dcep_F", "DCEP-FU"]),
        ("dcep1o", ["DCEPS", "1O", "DCEP_1O", "DCEP/1O", "DCEP FIRST_OVERTONE"]),
        ("t2cep", ["T2CEP", "CWA", "CWB:", "BLHer", "W_VIR", "pWVir"]),
    ],
)
def test_catalogues_spellings(key, labels):
    assert {pulsator_of(label).key for label in labels} == {key}


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("RRd", "double-mode"),
        ("RR(B)", "double-mode"),
        ("1O/2O", "double-mode"),
        ("ACEP", "anomalous Cepheid"),
        ("RVTau", "RV Tau"),
        ("EW/KW", "eclipsing"),
    ],
)
def test_other_kinds_are_refused_by_name(label, name):
    assert names_a_type(label)
    with pytest.raises(ipbw.InputError, match=name):
        StarInputs(type=label)


def test_a_cell_that_names_no_star():
    assert not any(map(names_a_type, [None, "", "target", "F", "member", "3"]))
    with pytest.raises(ipbw.InputError, match="names no kind of star"):
        StarInputs(type="target")


@pytest.mark.parametrize(("key", "period"), [("rrc", 0.3), ("rrc", 0.42), ("rrab", 0.42)])
def test_period_and_shape_give_the_class(key, period):
    star = read(key, period)
    assert star.pulsator.key == key
    assert "type-doubt" not in codes(star)


def test_a_blurred_curve_does_not_decide_the_class():
    time = times(100, span=600)
    star = build_star(source(time, like("rrab", time / 0.44)), StarInputs(0.440351))
    assert star.pulsator.key == "rrab"
    assert star.period == pytest.approx(0.44, abs=1e-5)


def test_a_given_type_is_honoured_and_questioned():
    for key, label, period in [
        ("rrc", "rrab", 0.42),
        ("rrab", "rrc", 0.42),
        ("dcep1o", "dcep", 2.5),
        ("dcep", "dcep1o", 2.5),
    ]:
        star = read(key, period, label)
        assert star.pulsator.key == label
        assert "type-doubt" in codes(star)
    assert "type-doubt" in codes(read("rrab", 1.03))
    assert "type-doubt" not in codes(read("rrab", 1.03, "rrab"))


def test_a_cepheids_period_is_found_and_its_type_asked_for():
    time = times(60)
    data = source(time, like("dcep", time / 5.366))
    with pytest.raises(ipbw.InputError, match=r"5\.36.*--type dcep .*dcep1o.*t2cep"):
        build_star(data, StarInputs())
    found = build_star(data, StarInputs(type="dcep")).ephemeris
    assert abs(found.period - 5.366) < 4 * found.period_err < 2e-3
    with pytest.raises(ipbw.InputError, match="RV Tau"):
        read("t2cep", 30, "t2cep")


def test_a_binary_and_a_double_mode_star_are_known_by_their_curves():
    time = times(120)
    grey = source(time, 0.25 * np.cos(2 * np.pi * time / 0.3), red=1.0)
    with pytest.raises(ipbw.InputError, match="eclipsing"):
        build_star(grey, StarInputs(0.3))
    assert "type-doubt" in codes(build_star(grey, StarInputs(0.3, type="rrc")))
    both = like("rrc", time / 0.36) + 0.1 * np.sin(2 * np.pi * time / 0.484)
    with pytest.raises(ipbw.InputError, match=r"0\.484.*double-mode"):
        build_star(source(time, both), StarInputs(0.36))


def test_the_periods_error_covers():
    scores = []
    for seed in range(40):
        time = times(70, seed=seed)
        sample = draw_sample(source(time, like("rrab", time / 0.55), seed=seed).data)
        found = fold(sample, Ephemeris(0.550005, sample.epoch), free=1).ephemeris
        scores.append((found.period - 0.55) / fold(sample, found, error=True).ephemeris.period_err)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.mark.parametrize(("key", "period", "rate"), [("dcep", 30.0, 6e-6), ("rrab", 0.55, 1e-8)])
def test_a_change_of_period_over_decades_is_fitted(key, period, rate):
    time = times(150, span=20_000)
    cycles = Ephemeris(period, float(np.median(time)), rate).cycles(time)
    star = build_star(source(time, like(key, cycles)), StarInputs(period, type=key))
    assert star.ephemeris.rate == pytest.approx(rate, rel=0.05)


@pytest.mark.parametrize("key", list(CLASSES)[1:])
def test_a_simulated_star_is_recovered(key, tmp_path):
    simulated = ipbw.simulate(
        model="paper", type=key, seed=1, points=80, noise=0, velocity_points=30, velocity_noise=0.01
    )
    truth = simulated.truth
    known = StarInputs(truth["period"], truth["feh"], ebv=truth["ebv"], type=key)
    star = build_star(load_source(simulated.table, read_options()), known)
    assert codes(star) == set()
    options = {"p_factor": truth["p_factor"], "p_factor_err": 0, "discrepancy": 1e-4}
    found = optimum(star, model="paper", velocities=simulated.velocities, **options)
    assert found["distance"][0] == pytest.approx(1000, rel=0.005)
    assert pickle.loads(pickle.dumps(star)).pulsator.radii == star.pulsator.radii
    ipbw.write_series(star, tmp_path / "star.json")
    assert ipbw.read_star(tmp_path / "star.json").pulsator.key == key
    simulated.save(tmp_path / "star")
    saved = resolve(None, {"velocities": tmp_path / "star" / "velocities.csv"}).velocities
    assert saved.velocity == pytest.approx(list(simulated.velocities["rv"]), abs=1e-3)


def test_missing_and_untested_templates_are_said():
    model = build_star_model(read("rrc", 0.3), PAPER)
    assert codes(model) == {"one-template", "template-untested"}
    assert list(solve_classic(model, PAPER)[0]) == ["C", "D"]
    short, long = (build_star_model(read("dcep", p, "dcep"), PAPER) for p in (4.1, 15.3))
    assert (codes(short), codes(long)) == ({"template-untested"}, set())
    assert short.star.pulsator.amplitude_err(None) > long.star.pulsator.amplitude_err(None)


def test_a_class_follows_its_period():
    kind = pulsator_of("dcep", 3.0).at(40.0)
    log_mass = kind.mass_relation.log_mass(0.0)
    log_radius = kind.equation.log_radius(log_mass, np.log10(kind.strip_teff), 40.0)
    assert log_radius == pytest.approx(1.763 + 0.653 * (np.log10(40) - 0.9))
    assert kind.radii[0] < 10**log_radius < kind.radii[1]
    assert kind.plausible_mass[0] < 10**log_mass < kind.plausible_mass[1]
    assert 4900 < kind.strip_teff < 5300


def test_cepheid_velocities_keep_step_with_the_light_curve():
    curve, turn = like("dcep", np.arange(64) / 64), 0.3
    series = harmonics.project(curve, 15)
    velocity = cepheids.response("V")(series)
    turned = cepheids.response("V")(harmonics.rotation(15, turn) @ series)
    assert turned == pytest.approx(harmonics.rotation(24, turn) @ velocity)
    assert 42 < harmonics.amplitude(velocity) / np.ptp(curve) < 58
    lag = harmonics.evaluate(velocity, np.arange(64) / 64).argmin() - curve.argmin()
    assert 0 <= lag / 64 < 0.12


@pytest.mark.parametrize(("key", "mode", "shortest"), [("rrc", "FO", -1), ("t2cep", "FU", 0)])
def test_equations_hold_for_the_pulsation_models(shared, key, mode, shortest):
    path = shared / "models" / "pulsation_neeley2017.csv"
    models = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    models = models[(models["mode"] == mode) & (models["logP"] > shortest)]
    logs = np.log10(models["radius"]), np.log10(models["teff"])
    found = CLASSES[key].equation.log_mass(
        *logs, 10 ** models["logP"], np.log10(models["Z"] / 0.019)
    )
    error = found - np.log10(models["mass"])
    assert np.sqrt(np.mean(error**2)) < 0.025


def test_each_edge_of_the_grid_is_reported(star):
    def edges(model, **changes):
        numbers = NEUTRAL | model.guess | {"blend": 0.5, "feh": -1.0} | changes
        values = {name: np.array([value]) for name, value in numbers.items()}
        values |= {"vp_series": np.zeros((1, 4)), "teff_series": np.zeros((1, 30))}
        return set(model.forward.off_grid(values, model.forward.pulsation(values)))

    model = build_star_model(star, PAPER)
    assert edges(model) == set()
    assert edges(model, log_teff=3.61) == {"too cool"}
    assert edges(model, log_teff=3.94) == {"too hot"}
    assert edges(model, pulsation_offset=2.0) == {"gravity too high"}
    assert edges(model, pulsation_offset=-1.5) == {"gravity too low"}
    giant = build_star_model(read("dcep", 60.0, "dcep", amplitude=0.3), PAPER)
    assert edges(giant, log_teff=3.7) == set()
    assert edges(giant, log_teff=3.92) == {"no model"}
