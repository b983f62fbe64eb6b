"""What any release stored still opens and works. Only the public interface is used here."""

import html
import json
import re
import shutil
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.figure import Figure

import bayes_ipbw as ipbw

STORED = Path(__file__).parent / "stored"
FIRST, SECOND = STORED / "format1", STORED / "format2"
KINDS = ("fit", "classic", "batch", "population", "blazhko", "validation")
RESULTS = [
    *(f"format1/{folder}" for folder in KINDS),
    *(f"format2/{folder}" for folder in ("blend", "catalogue", *KINDS) if folder != "classic"),
]
LISTED_STARS = ["format1/batch/s0", "format2/batch/s0"]

# Each batch's list, and its options apart from the seed.
BATCHES = {
    "format1/batch": (
        "batch.csv",
        {
            "model": "paper",
            "mass_prior": True,
            "template": "ic",
            "weight": 0,
            **dict.fromkeys(("feh_err", "ebv_err", "amplitude_err", "p_factor_err"), 0),
            "priors": {"teff_series": ipbw.Normal(0, 1e-50)},
        },
    ),
    "format2/batch": ("batch.csv", {"max_steps": 8}),
    "format2/catalogue": ("catalogue.csv", {"catalogue_only": True}),
}

# For each kind: a column of `summary()`, and where the document keeps the same numbers.
COLUMNS = {
    "fit": ("median", lambda d: [found["median"] for found in d["posterior"].values()]),
    "classic": ("distance", lambda d: [found["distance"] for found in d["classic"].values()]),
    "batch": ("distance", lambda d: [row["distance"] for row in d["catalogue"]]),
    "population": ("membership", lambda d: [star["membership"] for star in d["members"]]),
    "blazhko": ("radius", lambda d: [at["posterior"]["radius"]["median"] for at in d["phases"]]),
    "validation": ("rms", lambda d: [found["rms"] for found in d["methods"].values()]),
}

# For each folder or kind: what the terminal and the report must quote, rounded as it was then.
QUOTED = {
    "format1/fit": lambda d: [
        *medians(d, distance=0, mass=3, systemic_velocity=1),
        f"{d['classic']['A']['distance']:.0f}",
    ],
    "format2/fit": lambda d: medians(d, distance=1, p_factor=3, systemic_velocity=2),
    "format2/blend": lambda d: medians(d, distance=0, mass=3, blend_share=3),
    "classic": lambda d: [f"{d['classic']['C']['distance']:.0f}", "failed"],
    "batch": lambda d: [
        *(f"{row['distance']:.0f}" for row in d["catalogue"][:-1]),
        d["catalogue"][-1]["message"],
    ],
    "population": lambda d: [
        f"{d['distance']['median']:.0f}",
        f"{d['distance_modulus']['median']:.3f}",
    ],
    "blazhko": lambda d: [
        *medians(d, distance=0, mass=3),
        f"{d['modulation']['epoch']:.2f}",
    ],
    "validation": lambda d: [
        *(f"{found['rms']:.1%}" for found in d["methods"].values()),
        f"{d['velocity_test']['templates']['blend']['median_rms']:.1f}",
    ],
}


def medians(document, **decimals):
    return [f"{document['posterior'][name]['median']:.{n}f}" for name, n in decimals.items()]


def stored_json(*parts):
    return json.loads(STORED.joinpath(*parts).read_text(encoding="utf-8"))


def stored_arrays(folder, group):
    with h5netcdf.File(STORED / folder / "posterior.nc") as file:
        return {name: found[...] for name, found in file[group].variables.items()}


def at_optimum(density):
    """Return the distance, and its fractional error."""
    index = density.names.index("log_distance")
    error = np.log(10) * np.sqrt(density.covariance[index, index])
    return density.quantities(density.best)["distance"][0], error


def copied(folder, tmp_path):
    """Return the place of a folder in a copy of its release's files."""
    release = Path(folder).parts[0]
    shutil.copytree(STORED / release, tmp_path / release)
    return tmp_path / folder


def as_stored(found, stored):
    """Remove the optional keys that a document has gained since it was stored."""
    if isinstance(found, dict) and isinstance(stored, dict):
        return {key: as_stored(value, stored[key]) for key, value in found.items() if key in stored}
    if isinstance(found, list) and isinstance(stored, list):
        return [as_stored(*pair) for pair in zip(found, stored, strict=True)]
    return found


@pytest.mark.parametrize("folder", RESULTS + LISTED_STARS)
def test_each_kind_opens_whole_and_can_be_saved_again(folder, tmp_path):
    document, outcome = stored_json(folder, "summary.json"), ipbw.load(STORED / folder)
    assert as_stored(outcome.document, document) == document
    warnings = [
        {"code": w.code, "message": w.message, "severity": w.severity} for w in outcome.warnings
    ]
    assert as_stored(warnings, document["warnings"]) == document["warnings"]
    assert outcome.converged == all(w["code"] != "not-converged" for w in document["warnings"])
    column, expected = COLUMNS[document["kind"]]
    assert outcome.summary()[column].tolist() == expected(document)
    outcome.save(tmp_path, report=False)
    assert ipbw.load(tmp_path).document | {"format": 1} == outcome.document


@pytest.mark.parametrize(
    "folder",
    ["format1", *(f for f in RESULTS + LISTED_STARS if (STORED / f / "posterior.nc").exists())],
)
def test_the_draws_are_those_of_the_file(folder):
    outcome, stored = (
        ipbw.load(STORED / folder / "posterior.nc"),
        stored_arrays(folder, "posterior"),
    )
    draws = {name: values for name, values in stored.items() if values.ndim > 1}  # no coordinates
    data = outcome.posterior
    np.testing.assert_equal({k: v.to_numpy() for k, v in data.posterior.data_vars.items()}, draws)
    np.testing.assert_equal(
        data.sample_stats["lp"].to_numpy(), stored_arrays(folder, "sample_stats")["lp"]
    )
    if "blazhko" not in folder:
        np.testing.assert_equal(dict(outcome.draws), draws)


@pytest.mark.parametrize(
    ("folder", "star"),
    [("format2/fit", "cepheid"), ("format2/blend", "blended"), ("format2/batch/s0", "s0")],
)
def test_the_curves_are_those_of_the_file(folder, star):
    """test_curves.py does the same for format 1, whose curves must be drawn again."""
    old, stored = ipbw.load(STORED / folder), stored_arrays(folder, "curves")
    for name in ("teff", "radius", "logg", "luminosity"):
        _, low, median, high, _ = stored[name]
        curve = old.curve(name, stored["phase_from_maximum"])
        assert (np.abs(curve.median - median) < 0.25 * (high - low)).all(), name
    for points in Table.read(SECOND / "stars" / f"{star}.csv").group_by("band").groups:
        curve = old.curve(points["band"][0], old.star.phase_from_maximum(points["hjd"]))
        assert np.sqrt(np.mean((curve.median - points["mag"]) ** 2)) < 0.02


@pytest.mark.parametrize(
    ("name", "rows"), [("velocities", 20), ("diameters", 12), ("temperatures", 10)]
)
def test_the_figures_show_the_stored_measurements(name, rows):
    axes = getattr(ipbw.plot, name)(ipbw.load(SECOND / "fit"), Figure().subplots())
    assert sum(len(drawn.lines[0].get_xdata()) for drawn in axes.containers) >= rows


@pytest.mark.parametrize("folder", RESULTS)
def test_each_kind_prints_and_gives_its_report_again(folder, tmp_path):
    outcome, document = ipbw.load(STORED / folder), stored_json(folder, "summary.json")
    page = outcome.save_report(tmp_path).read_text(encoding="utf-8")
    text = html.unescape(re.sub(r"(?s)<(style|script).*?</\1>|<[^>]*>", " ", page))
    for quoted in (QUOTED.get(folder) or QUOTED[document["kind"]])(document):
        alone = rf"(?<![\d.]){re.escape(quoted)}(?!\d)"
        assert re.search(alone, str(outcome)), quoted
        assert re.search(alone, text), quoted
    for warning in document["warnings"]:
        assert warning["message"] in text
    assert any(tmp_path.glob("*.png")) or document["kind"] in ("classic", "batch")


@pytest.mark.parametrize("folder", ["format1/fit", "format2/fit", "format2/blend"])
def test_a_stored_fit_can_be_redone(folder):
    old = ipbw.load(STORED / folder)
    was, now = old.document, ipbw.fit(old.star, old.settings).document
    for name in ("name", "period", "feh", "feh_err", "ebv", "ebv_err"):
        assert getattr(old.star, name) == was["star"][name]
    assert (list(old.star.bands), list(old.star.log)) == (was["star"]["bands"], was["star"]["log"])
    for name, value in was["settings"].items():
        if name not in ("grid", "calibration"):  # whose checksums follow the version
            assert now["settings"][name] == value
    for name, found in was["posterior"].items():  # Both runs have some 100 effective draws.
        assert abs(now["posterior"][name]["median"] - found["median"]) < 0.7 * found["sd"], name
    for setting, found in was["classic"].items():  # C and D rest on any stored template.
        assert now["classic"][setting]["distance"] == pytest.approx(found["distance"], rel=0.03)
    if folder == "format1/fit":
        assert now["settings"]["calibration"]["stars"] == 6
    else:  # The error budget has no Monte Carlo noise.
        for source, part in was["error_budget"].items():  # A part under 0.001% is not listed.
            assert now["error_budget"].get(source, 0) == pytest.approx(part, rel=0.1, abs=1e-3)


@pytest.mark.parametrize(
    ("batch", "options"),
    [("format1/batch", {}), ("format2/catalogue", {"distance": 1000, "distance_err": 10})],
)
def test_a_stored_batch_gives_its_population_again(batch, options, tmp_path):
    folder = copied(batch, tmp_path)
    was, now = (
        ipbw.load(folder.with_name("population")).document,
        ipbw.population(folder, **options).document,
    )
    for name in ("median", "statistical_error", "shared_error"):
        assert now["distance"][name] == pytest.approx(was["distance"][name], rel=0.01)
    assert [star["name"] for star in now["members"]] == [star["name"] for star in was["members"]]
    assert now["skipped"] == was["skipped"]
    for kind, found in was.get("masses", {}).items():
        assert now["masses"][kind]["mean"]["median"] == pytest.approx(found["mean"]["median"], 0.01)


@pytest.mark.parametrize("batch", BATCHES)
def test_a_stored_batch_resumes(batch, tmp_path):
    """Another version fits every star again, and keeps the old results as a whole batch."""
    out, was = copied(batch, tmp_path), stored_json(batch, "summary.json")
    (out / "summary.json").unlink()
    (out / "catalogue.ecsv").unlink()
    for refused in out.glob("wrong_period*"):
        shutil.rmtree(refused)
    listing, options = BATCHES[batch]
    now = ipbw.batch(out.parent / "stars" / listing, out, jobs=1, **options).document
    assert (now["settings"]["seed"], now["status"]) == (1, was["status"])
    assert now["fitted_now"] == was["stars"]
    old, new = (Table.read(folder / "catalogue.ecsv") for folder in (STORED / batch, out))
    assert set(old.colnames) <= set(new.colnames)
    for column in ("name", "status", "folder", "field"):
        assert new[column].tolist() == old[column].tolist()
    assert new["distance"][:-1].tolist() == pytest.approx(old["distance"][:-1].tolist(), rel=0.03)
    results = [*(STORED / batch).glob("s?/*"), *(STORED / batch).glob("*.shards/*")]
    kept = [out / "earlier.1" / file.relative_to(STORED / batch) for file in results]
    assert [file.read_bytes() for file in kept] == [file.read_bytes() for file in results] != []


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize(
    ("release", "curves", "expected"),
    [
        ("format1", "simulation/light_curves.csv", (1096.0, 0.0440)),
        ("format2", "stars/s0.csv", (1075.6, 0.0498)),
    ],
)
def test_a_stored_calibration_gives_the_distance_that_it_gave(
    release, curves, expected, saved_again, tmp_path
):
    """The shipped one gives 1000 pc. The tolerance leaves room to refine the grid by 0.003 mag."""
    path, stored = STORED / release / "calibration.json", stored_json(release, "calibration.json")
    if saved_again:
        ipbw.load_calibration(path).save(path := tmp_path / "again.json")
    calibration = ipbw.load_calibration(path)
    assert list(calibration.stars) == [f"s{number}" for number in range(6)]
    assert list(calibration.bands) == ["V", "I"]
    assert {name: list(span) for name, span in calibration.ranges.items()} == stored["ranges"]
    star = ipbw.read_star(STORED / release / curves, period=0.55, feh=-1.5, ebv=0.05)
    distance, error = at_optimum(ipbw.log_posterior(star, calibration=path))
    assert distance == pytest.approx(expected[0], rel=0.015)
    assert error == pytest.approx(expected[1], rel=0.05)


def test_a_stored_calibration_still_leaves_its_own_stars_out():
    options = {"calibration": SECOND / "calibration.json", "variants": False, "max_steps": 8}
    listed = Table.read(SECOND / "stars" / "known.csv")[:1]
    listed["file"] = [str(SECOND / "stars" / "s0.csv")]
    was, now = (
        stored_json("format2/validation/summary.json"),
        ipbw.validate(listed, jobs=1, seed=1, **options).document,
    )
    assert (now["left_out"], "in-sample" in [w["code"] for w in now["warnings"]]) == (1, False)
    old, new = (found["results"][0]["methods"]["calibrated"] for found in (was, now))
    assert new["offset"] == pytest.approx(old["offset"], abs=0.3 * old["half_width"])


def test_a_stored_series_is_read():
    star, stored = ipbw.read_star(FIRST / "series.json"), stored_json("format1/series.json")
    for name in ("name", "period", "feh", "feh_err", "ebv", "ebv_err"):
        assert getattr(star, name) == stored[name]
    curves = ipbw.classic(star).document["star"]["curves"]
    for band, original in stored_json("format1/fit/summary.json")["star"]["curves"].items():
        for name in ("order", "mean", "amplitude"):
            assert curves[band][name] == pytest.approx(original[name], abs=1e-3)
    distance, error = at_optimum(ipbw.log_posterior(star, calibration=FIRST / "calibration.json"))
    assert distance == pytest.approx(1082.6, rel=0.015)
    assert error == pytest.approx(0.0442, rel=0.05)


def test_a_simulation_still_states_its_truth_as_it_did():
    stored = stored_json("format1/simulation/truth.json")
    given = ("name", "seed", "model", "period", "feh", "ebv", "distance", "teff", "mass")
    truth = ipbw.simulate(points=10, **{name: stored[name] for name in given}).truth
    del stored["format"]
    for name in ("kind", "name", "model"):
        assert truth[name] == stored.pop(name)
    assert {name: truth[name] for name in stored} == pytest.approx(stored, rel=0.05, abs=0.1)
