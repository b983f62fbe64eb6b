import csv
from dataclasses import replace

import numpy as np
import pytest

from bayes_ipbw.io.photometry import read_photometry
from bayes_ipbw.io.points import Photometry
from bayes_ipbw.lightcurves.ephemeris import Ephemeris
from bayes_ipbw.lightcurves.period_fit import MOST_POINTS, draw_sample
from bayes_ipbw.lightcurves.period_search import find_period, refine_period
from bayes_ipbw.support.messages import InputError

START = 2_455_000.0
PERIOD = 0.5671234


def nights(count, span, per_night=1, seed=0):
    """Times from one site: in the dark, and in eight months of each year."""
    rng = np.random.default_rng(seed)
    days = np.flatnonzero(np.arange(span) % 365 < 240)
    chosen = rng.choice(days, count, replace=False)
    return START + (chosen[:, None] + rng.uniform(0, 0.28, (count, per_night))).ravel()


def sawtooth(cycles):
    return np.interp(cycles % 1, [0, 0.2, 0.55, 0.85, 1], [-0.6, -0.15, 0.25, 0.4, -0.6])


def observe(time, curve, noise=0.02, seed=0):
    """Return a light curve in V and I."""
    mag = np.r_[15 + curve, 14.5 + 0.62 * curve]
    return Photometry(
        time=np.tile(time, 2),
        band=np.repeat([0, 1], len(time)).astype(np.int16),
        mag=mag + np.random.default_rng(seed).normal(0, noise, len(mag)),
        err=np.full(len(mag), noise),
        observer=np.zeros(len(mag), np.int32),
        bands=("V", "I"),
    )


def rrab(time, period=PERIOD, rate=0.0, **options):
    truth = Ephemeris(period, float(np.median(time)), rate)
    return observe(time, sawtooth(truth.cycles(time)), **options)


def codes(solution):
    return [notice.code for notice in solution.notices]


def scatter(photometry, ephemeris):
    """The rms about a plain Fourier series in each band, independent of the code under test."""
    residuals = []
    for band in photometry.bands:
        rows = photometry.in_band(band)
        angle = 2 * np.pi * np.outer(ephemeris.cycles(photometry.time[rows]), np.arange(13))
        design, mag = np.hstack([np.cos(angle), np.sin(angle)]), photometry.mag[rows]
        residuals.append(mag - design @ np.linalg.lstsq(design, mag)[0])
    return np.concatenate(residuals).std()


def catalogue(folder):
    with (folder / "stars.csv").open() as rows:
        return list(csv.DictReader(rows))


def test_the_rate_is_the_derivative_of_the_period():
    ephemeris = Ephemeris(0.5, 100.0, 1e-8)
    cycles_a_day = np.diff(ephemeris.cycles([1099.5, 1100.5]))[0]
    assert ephemeris.cycles(100.0) == 0
    assert 1 / cycles_a_day == pytest.approx(0.5 + 1e-8 * 1000, abs=1e-9)


@pytest.mark.parametrize("period", [0.4012345, 0.5003, 0.8123456])
def test_search_recovers_a_period(period):
    found = find_period(rrab(nights(60, 600), period))
    assert found.ephemeris.period == pytest.approx(period, rel=2e-5)
    assert (found.origin, found.ephemeris.rate, found.notices) == ("searched", 0, ())


def test_search_does_not_double_a_short_period():
    time = nights(60, 600)
    found = find_period(observe(time, 0.25 * np.sin(2 * np.pi * time / 0.2987654)))
    assert found.ephemeris.period == pytest.approx(0.2987654, rel=2e-5)


def test_search_survives_outliers_observer_offsets_and_missing_errors():
    star = rrab(nights(90, 600, per_night=2))
    rng = np.random.default_rng(1)
    observer = (np.floor(star.time) % 3).astype(np.int32)
    mag = star.mag + np.array([0, 0.3, -0.2])[observer]
    mag[rng.choice(len(mag), 20, replace=False)] += rng.choice([-1.0, 1.5, 80.0], 20)
    found = find_period(replace(star, mag=mag, observer=observer, err=star.err * np.nan))
    assert found.ephemeris.period == pytest.approx(PERIOD, rel=1e-5)
    assert found.notices == ()


def test_search_warns_of_an_alias_that_the_sampling_cannot_exclude():
    time = np.floor(nights(60, 200))
    found = find_period(observe(time, 0.3 * np.sin(2 * np.pi * time / 0.61)))
    assert codes(found) == ["period-alias"]


@pytest.mark.parametrize(("count", "per_night"), [(15, 1), (100, 1), (8, 30)])
def test_search_finds_nothing_in_noise(count, per_night):
    time = nights(count, 200, per_night)
    nightly = np.repeat(np.random.default_rng(2).normal(0, 0.02, count), per_night)
    with pytest.raises(InputError, match="No significant period"):
        find_period(observe(time, nightly, noise=0.05))


def test_search_does_not_take_a_cepheids_alias():
    with pytest.raises(InputError, match=r"5\.36\d d, outside"):
        find_period(rrab(nights(80, 400), 5.366))


@pytest.mark.parametrize(
    ("star", "cause"),
    [
        (rrab(nights(5, 100)), "at least 20 points"),
        (rrab(nights(1, 100, per_night=200)), "too short"),
        (rrab(np.r_[0.0, nights(50, 100)]), "on one scale"),
        (replace(rrab(np.linspace(0, 1, 50)), phased=True), "from phases"),
    ],
)
def test_search_refuses_unsuitable_times(star, cause):
    with pytest.raises(InputError, match=cause):
        find_period(star)


def test_a_good_period_is_kept_exactly():
    star = rrab(nights(200, 3000))
    solution = refine_period(star, PERIOD)
    assert solution.ephemeris == Ephemeris(PERIOD, np.median(star.time))
    assert (solution.origin, solution.notices) == ("given", ())


@pytest.mark.parametrize("given", [0.567, 0.5671, PERIOD * (1 + 1e-4)])
def test_a_rounded_or_outdated_period_is_refined(given):
    solution = refine_period(rrab(nights(200, 3000)), given)
    assert solution.ephemeris.period == pytest.approx(PERIOD, rel=1e-6)
    assert (solution.origin, codes(solution)) == ("refined", ["period-refined"])


@pytest.mark.parametrize("given", [0.5, 0.57, 0.566, 0.5675123, 2 * PERIOD, 1e-9, 1e9])
def test_a_wrong_period_is_not_rescued(given):
    solution = refine_period(rrab(nights(200, 3000)), given)
    assert (solution.origin, solution.ephemeris.period) == ("given", given)


@pytest.mark.parametrize("given", [0, -0.5, np.nan, "half"])
def test_an_impossible_period_is_refused(given):
    with pytest.raises(InputError, match="The period must"):
        refine_period(rrab(nights(30, 100)), given)


@pytest.mark.parametrize("rate", [1e-8, -2e-8, 6e-8])
def test_drift_is_recovered(rate):
    solution = refine_period(rrab(nights(300, 5000), rate=rate), PERIOD)
    assert solution.ephemeris.rate == pytest.approx(rate, rel=0.03)
    assert solution.ephemeris.period == pytest.approx(PERIOD, rel=1e-6)
    assert codes(solution) == ["period-drift"]


def test_search_recovers_drift():
    found = find_period(rrab(nights(150, 3000), rate=5e-8))
    assert found.ephemeris.rate == pytest.approx(5e-8, rel=0.05)
    assert codes(found) == ["period-drift"]


@pytest.mark.parametrize(
    ("count", "span", "per_night"), [(8, 700, 40), (25, 700, 10), (300, 3000, 1)]
)
def test_blazhko_wobble_is_not_chased(count, span, per_night):
    origins = []
    for seed in range(10):
        time = nights(count, span, per_night, seed)
        modulation = np.sin(2 * np.pi * time / (35 + 9 * seed))
        curve = (1 + 0.2 * modulation) * sawtooth(time / PERIOD + 0.03 * modulation)
        origins.append(refine_period(observe(time, curve, seed=seed), PERIOD).origin)
    assert origins == ["given"] * 10


def test_sparse_noisy_data_keep_their_period():
    stars = [rrab(nights(12, 4000, seed=seed), noise=0.1, seed=seed) for seed in range(20)]
    assert {refine_period(star, PERIOD).origin for star in stars} == {"given"}


def test_degenerate_data_keep_their_period():
    star = rrab(nights(50, 3000))
    for odd in (
        replace(star, phased=True),
        replace(star, mag=np.full(len(star), 15.0)),
        replace(star, time=np.full(len(star), START)),
        star.select(np.arange(3)),
    ):
        assert refine_period(odd, 0.5671).origin == "given"


def test_row_order_and_the_zero_of_time_do_not_matter():
    star = rrab(nights(150, 2000, per_night=100))
    shuffled = star.select(np.random.default_rng(3).permutation(len(star)))
    original = refine_period(star, 0.567).ephemeris
    shifted = refine_period(replace(star, time=star.time - 2_400_000.5), 0.567).ephemeris
    assert original.period == pytest.approx(PERIOD, rel=1e-6)
    assert refine_period(shuffled, 0.567).ephemeris == original
    assert shifted.cycles(star.time - 2_400_000.5) == pytest.approx(
        original.cycles(star.time), abs=1e-6
    )


def test_a_large_sample_is_thinned_but_keeps_its_baseline():
    isolated = START + 1000 + 10.0 * np.arange(50)
    sample = draw_sample(rrab(np.r_[nights(10, 100, per_night=20_000), isolated]))
    assert len(sample) <= MOST_POINTS
    assert np.isin(isolated, sample.time).all()


@pytest.mark.long
def test_field_stars_are_phased_as_well_as_by_their_listed_periods(shared):
    stars = [star for star in catalogue(shared / "field") if star["type"] == "RRab"]
    aliases = 0
    for star in stars:
        photometry = read_photometry(shared / "field" / star["file"])
        listed = refine_period(photometry, float(star["period"]))
        found = find_period(photometry)
        assert listed.origin == "given", star["name"]
        limit = scatter(photometry, listed.ephemeris) + 0.003
        assert scatter(photometry, found.ephemeris) < limit, star["name"]
        if found.ephemeris.period != pytest.approx(listed.ephemeris.period, rel=5e-4):
            aliases += 1
            assert "period-alias" in codes(found), star["name"]
    assert len(stars) == 25
    assert aliases <= 2


def test_field_rrc_stars_get_short_periods(shared):
    for star in catalogue(shared / "field"):
        if star["type"] == "RRc":
            found = find_period(read_photometry(shared / "field" / star["file"]))
            assert found.ephemeris.period == pytest.approx(float(star["period"]), rel=0.01)


@pytest.mark.parametrize("given", [0.5, 0.45, 0.44])
def test_a_real_stars_wrong_period_is_not_rescued(shared, given):
    solution = refine_period(read_photometry(shared / "field" / "sw_and.csv"), given)
    assert solution.origin == "given"


@pytest.mark.parametrize("number", ["00048", "00161", "00223", "00297"])
def test_lmc_stars_with_outdated_periods_are_refined(shared, number):
    folder, name = shared / "magellanic" / "lmc", f"OGLE-LMC-RRLYR-{number}"
    period = next(float(star["period"]) for star in catalogue(folder) if star["name"] == name)
    photometry = read_photometry(folder / f"{name}.csv")
    solution = refine_period(photometry, period)
    assert "period-refined" in codes(solution)
    assert scatter(photometry, solution.ephemeris) < 0.8 * scatter(photometry, Ephemeris(period, 0))


@pytest.mark.parametrize(
    ("path", "period", "tolerance"),
    [
        ("clusters/ngc3201/NGC3201_V2.csv", 0.532676, 1e-6),
        ("formats/ztf_12.csv", 0.64567, 1e-5),
        ("formats/sdss_s82_1013184.dat", 0.6143183, 3e-6),
    ],
)
def test_survey_periods_are_found(shared, path, period, tolerance):
    found = find_period(read_photometry(shared / path))
    assert found.ephemeris.period == pytest.approx(period, abs=tolerance)
    assert found.notices == ()
