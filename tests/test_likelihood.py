"""The fast log-posterior against a slow and plain one, which is written on the points."""

from dataclasses import asdict, replace
from functools import cache
from unittest import mock

import numpy as np
import pytest
from astropy.table import Table, vstack
from plain_likelihood import Learned, PlainPosterior, curve

import bayes_ipbw as ipbw
from bayes_ipbw.support.arrays import gaussian_draws

TOLERANCE = 0.025
"""In the log density, between points over which it changes by about 20.

The fast code reads a copy of the table that is good to 0.00003 mag rms, or 0.002 of these points'
errors. Steps of one sigma in 45 directions make that about 0.002 √45 = 0.013; up to 0.009 is seen.
"""

CASES = {
    "paper": {"model": "paper", "mass_prior": False},
    "paper, mass prior": {"model": "paper", "mass_prior": True},
    "calibrated": {"model": "calibrated", "mass_prior": True},
    "calibrated, parallax": {"model": "calibrated", "mass_prior": False, "parallax": True},
    "paper, all": {"model": "paper", "mass_prior": False, "parallax": True, "velocities": True},
    "calibrated, velocities": {"model": "calibrated", "mass_prior": True, "velocities": True},
    "calibrated, sparse": {"model": "calibrated", "mass_prior": True, "sparse": True},
}


def fast_and_frozen(table, known, options):
    """Return the fast posterior, what it froze as plain numbers, and the phase of a time.

    Nothing else here looks inside the package.
    """
    from bayes_ipbw.lightcurves import fourier

    factors, whiten = [], fourier.sufficient_statistics

    def record(matrix, vector, low, factor):
        design, data = whiten(matrix, vector, low, factor)
        factors.append((design[:, 0], factor[:10]))  # the prior of harmonics 16 to 20
        return design, data

    with mock.patch.object(fourier, "sufficient_statistics", record):
        star = ipbw.read_star(table, **known)
    turn = fourier.harmonics.rotation(20, star.phase_origin)[31:, 31:]
    higher = {
        band: turn @ factor @ factor.T @ turn.T
        for band, fitted in star.curves.items()
        for column, factor in factors
        if np.array_equal(column, fitted.design[:, 0])
    }

    fast = ipbw.log_posterior(star, **options)
    model, calibration, points = (
        fast.model,
        fast.settings.calibration_for(star.pulsator),
        star.points.photometry,
    )
    band = np.array(points.bands)[points.band]
    # The Fourier fit rounds phases. Unrounded ones would differ by up to 0.1 in the log density.
    phase = np.rint((star.points.phase + star.phase_origin) * 2**14) / 2**14 - star.phase_origin
    columns = {
        "band": band,
        "observer": points.observer,
        "phase": phase,
        "mag": points.mag,
        "err": points.err,
        "excess_scatter": np.array([star.curves[name].scatter for name in band]),
    }
    frozen = {name: column[star.points.used] for name, column in columns.items()}
    for name, sparse in star.sparse.items():
        own = {"band": name, "phase": sparse.phase, "mag": sparse.mag, "err": sparse.err}
        for key, column in frozen.items():
            frozen[key] = np.append(column, np.broadcast_to(own.get(key, 0), sparse.mag.shape))

    # K, from the statistics' rows back to each band's series.
    rows = fast.likelihood.rows["photometry"]
    power, axes = np.linalg.eigh(fast.likelihood.sources["table_shape"][rows, rows])
    blind = (axes * np.sqrt(np.abs(power)))[:, -10:]
    ignored = {
        name: np.linalg.lstsq(fitted.design, blind[fast.curves.bands == name])[0]
        for name, fitted in star.curves.items()
    }
    learned = calibration and Learned(
        calibration.mean,
        calibration.root @ calibration.root.T,
        calibration.spans,
        model.predictors,
        model.predictor_root.T @ model.predictor_root,
        model.velocity.shape_covariance,
    )
    frozen |= {
        "atmospheres": fast.settings.grid,
        "start": model.forward.start,
        "ic_template": model.forward.templates[0],
        "fixed_template": model.forward.templates[1],
        "amplitude_err": np.hypot(model.velocity.amplitude_err or 0.076, model.velocity.noise),
        "rise": model.rise,
        "v_amplitude": model.amplitude,
        "guide": star.pulsator.guide_curve(15),
        "ignored": ignored,
        "higher": higher,
        "sizes": asdict(fast.systematics.scales),
        "learned": learned,
        "temperature_prior": calibration is not None,
    }
    if velocities := fast.likelihood.terms.get("velocities"):
        noise, widths = velocities.noise, velocities.detail_widths
        seasons = noise.shared[:, len(widths) :]
        frozen["velocity_noise"] = np.diag(noise.white**2) + seasons @ seasons.T, widths
    return fast, frozen, star.phase_at


@cache
def observations():
    """Uneven points in B, V and I: two observers in V, errors too small in B, and an outlier."""
    table = ipbw.simulate(seed=2, points=80, noise=0.015, scatter=True).table
    second = (table["band"] == "V") & (np.arange(len(table)) % 3 == 0)
    table["observer"] = np.where(second, "second", "first")
    table["mag"][second] += 0.04
    table["err"][table["band"] == "B"] = 0.008
    table["mag"][-1] += 0.5
    return table


@cache
def both(case):
    """Return points around the optimum, the fast log density at them, and the plain posterior."""
    chosen, rng = CASES[case], np.random.default_rng(1)
    known = {"period": 0.55, "feh": -1.5, "feh_err": 0.15, "ebv": 0.05, "ebv_err": 0.01}
    options = {"model": chosen["model"], "mass_prior": chosen["mass_prior"]}
    given = {"period": 0.55, "feh": (-1.5, 0.15), "ebv": (0.05, 0.01)}
    if chosen.get("parallax"):
        options |= {"parallax": 0.98, "parallax_err": 0.02}
        given["parallax"] = (0.98, 0.02)
    if chosen.get("velocities"):
        _, frozen, phase_at = fast_and_frozen(observations(), known, options)
        time, err = 2_460_000 + rng.uniform(0, 200, 20), rng.uniform(1, 3, 20)
        measured = rng.normal(curve(frozen["fixed_template"], phase_at(time)) / 1.35 - 40, err)
        options["velocities"] = Table({"hjd": time, "rv": measured, "rv_err": err})
        given["velocities"] = (phase_at(time), measured)
    table = observations()
    if chosen.get("sparse"):
        infrared = ipbw.simulate(seed=2, points=4, bands="Ks").table
        infrared["observer"] = "first"
        table = vstack([table, infrared])
        known["means"] = Table({"band": ["irac_1"], "mean_mag": [9.55], "err": [0.02]})
    fast, frozen, _ = fast_and_frozen(table, known, options)
    points = np.vstack([fast.best, fast.best + gaussian_draws(fast.covariance, 16, rng)])
    if "blend" in fast.names:
        points[:, fast.names.index("blend")] = rng.uniform(0.1, 0.9, len(points))
    named = [dict(zip(fast.names, point, strict=True)) for point in points]
    return named, fast(points), PlainPosterior(**frozen, **given, mass_prior=chosen["mass_prior"])


def disagreement(case, kind=PlainPosterior, **changes):
    """Return the largest difference between the two in the fall from the optimum."""
    points, fast, plain = both(case)
    plain = kind(**vars(replace(plain, **changes)))
    difference = np.array([plain(point) for point in points]) - fast
    assert np.isfinite(difference).all()
    return np.abs(difference - difference[0]).max()


@pytest.mark.parametrize("case", CASES)
def test_the_two_agree(case):
    assert disagreement(case) < TOLERANCE


@pytest.mark.parametrize(
    ("part", "factor"),
    [
        *((part, 1.2) for part in ("table", "zero_point", "mass", "horizontal", "colour_term")),
        *((part, 1.5) for part in ("mean", "survey_shape", "population_mass", "population_teff")),
        *((part, 5) for part in ("slow", "fast", "grey", "shock", "stretch")),  # 0.001-0.002 mag
    ],
)
def test_a_wrong_size_of_any_part_would_show(part, factor):
    sizes = both("calibrated")[2].sizes
    assert disagreement("calibrated", sizes=sizes | {part: factor * sizes[part]}) > 2 * TOLERANCE


class WrongZeroPoint(PlainPosterior):
    def model(self, p):
        return super().model(p) + 0.005


class WrongPulsationEquation(PlainPosterior):
    def log_mass(self, p):
        return super().log_mass(p) + 0.003


class NoJacobian(PlainPosterior):
    def log_prior(self, p):
        return super().log_prior(p) + np.log(p["amplitude"])


class WrongAcceleration(PlainPosterior):
    def radius_and_acceleration(self, p):
        radius, acceleration = super().radius_and_acceleration(p)
        return radius, 0.95 * acceleration


@pytest.mark.parametrize(
    "wrong", [WrongZeroPoint, WrongPulsationEquation, NoJacobian, WrongAcceleration]
)
def test_a_small_error_in_the_formula_would_show(wrong):
    assert disagreement("calibrated", wrong) > 2 * TOLERANCE


def test_a_small_error_in_the_other_data_would_show():
    assert disagreement("calibrated, parallax", parallax=(0.98, 0.022)) > 2 * TOLERANCE
    phase, measured = both("paper, all")[2].velocities
    late = (phase + 0.001, measured)
    assert disagreement("paper, all", velocities=late) > 2 * TOLERANCE
