import json

import numpy as np
import pytest
from scipy.special import ndtri
from support import KNOWN, write_stars

import bayes_ipbw as ipbw
from bayes_ipbw.populations.distance import Candidate, Mixture
from bayes_ipbw.populations.summary import summarise
from bayes_ipbw.survey.records import LogDistance, StarRecord

QUICK = {"model": "paper", "mass_prior": True, "jobs": 1, "seed": 1}


@pytest.mark.long
def test_a_cluster_gives_its_distance_and_its_field_stars(cli, tmp_path):
    rng = np.random.default_rng(1)
    distances = {f"member{n}": 8000 for n in range(18)} | {"near": 5500, "far": 11500}
    stars = {}
    for seed, (name, distance) in enumerate(distances.items()):
        mass = 10 ** rng.normal(-0.175, 0.04)
        options = {"model": "paper", "points": 40, "noise": 0.03, "bands": "V,I", "seed": seed}
        stars[name] = (ipbw.simulate(distance=distance, mass=mass, **options), KNOWN)
    ipbw.batch(write_stars(tmp_path, stars), "out", **QUICK)

    status, out, _ = cli("population", "out", "--json")
    found = json.loads(out)
    distance = found["distance"]
    assert (status, found["stars"]) == (0, 20)
    assert abs(distance["median"] - 8000) < 2.5 * distance["statistical_error"] < 250
    assert {star["name"] for star in found["members"] if star["membership"] < 0.5} == {
        "near",
        "far",
    }
    assert found["depth"]["median"] < 0.03 * 8000
    one_star = ipbw.load("out/member0").document["error_budget"]["zero_points"]
    assert found["shared_errors"]["zero_points"] == pytest.approx(one_star, rel=0.1)
    errors = distance["statistical_error"], distance["shared_error"]
    assert distance["sd"] == pytest.approx(np.hypot(*errors), rel=0.03)
    assert (tmp_path / "out" / "population" / "members.png").exists()
    assert ipbw.load("out/population").document == found


def test_each_stars_distance_prior_is_divided_out(tmp_path):
    stars = {f"s{n}": (ipbw.simulate(seed=n, model="paper", points=60), KNOWN) for n in range(3)}
    listing, pulling = write_stars(tmp_path, stars), {"distance": ipbw.LogNormal(1250, 0.06)}
    rows = ipbw.batch(listing, tmp_path / "out", priors=pulling, **QUICK).summary()
    assert rows["distance"].mean() > 1015
    assert ipbw.population(tmp_path / "out").document["distance"]["median"] == pytest.approx(
        1000, abs=10
    )


def test_a_folder_that_is_no_batch_is_refused(result, tmp_path):
    result.save(tmp_path, report=False)
    with pytest.raises(ipbw.InputError, match="not the folder of a batch"):
        ipbw.population(tmp_path)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Ten stars of known masses at 8 kpc, four behind them, and one where no such star is."""
    folder, masses = tmp_path_factory.mktemp("cluster"), np.linspace(0.6, 0.74, 10)
    truths = {f"s{n}": {"distance": 8000, "mass": mass} for n, mass in enumerate(masses)}
    truths |= {f"stream{n}": {"distance": 10_500} for n in range(4)}
    stars = {
        name: (ipbw.simulate(seed=seed, points=50, bands="V,I", **truth), KNOWN)
        for seed, (name, truth) in enumerate(truths.items())
    }
    stars["impossible"] = (ipbw.simulate(seed=20, points=50, bands="V,I", distance=15), KNOWN)
    ipbw.batch(write_stars(folder, stars), folder / "out", catalogue_only=True, jobs=1, seed=1)
    return folder / "out", masses


def test_a_second_clump_is_named_and_does_not_pull(cluster):
    found = ipbw.population(cluster[0]).record
    (clump,) = found.clumps
    assert clump.stars == tuple(f"stream{n}" for n in range(4))
    assert clump.distance.median / found.distance.median == pytest.approx(10.5 / 8, rel=0.02)
    assert found.distance.median == pytest.approx(8000, rel=0.02)
    assert "second-clump" in found.codes
    assert [star.mass is None for star in found.members] == [False] * 10 + [True] * 4


def test_masses_follow_from_an_outside_distance(cluster, cli, tmp_path):
    folder, true = cluster
    status, out, _ = cli("population", folder, "--distance", 8000, "--distance-err", 80)
    found = ipbw.load(folder / "population").record
    assert (status, "only returns the prior" in out) == (0, False)
    assert [star.mass for star in found.members[:10]] == pytest.approx(true, rel=0.03)
    masses = found.masses["rrab"]
    assert masses.mean.median == pytest.approx(true.mean(), rel=0.02)
    assert masses.mean.sd / masses.mean.median > masses.shared_errors["mass"] > 0.026
    assert (folder / "population" / "member_relations.png").exists()

    further = ipbw.population(folder, distance=9600, distance_err=0).record
    assert further.members[0].mass / found.members[0].mass == pytest.approx(1.6, rel=0.1)
    assert "distance-disagrees" in further.codes
    assert "only returns the prior" in " ".join(str(ipbw.population(folder)).split())
    with pytest.raises(ipbw.InputError, match="together"):
        ipbw.population(folder, distance=8000)


def test_stars_of_a_second_mass_count_in_the_spread(tmp_path):
    masses = {f"heavy{n}": 0.70 for n in range(12)} | {f"light{n}": 0.52 for n in range(4)}
    stars = {
        name: (ipbw.simulate(seed=seed, points=50, bands="V,I", distance=8000, mass=mass), KNOWN)
        for seed, (name, mass) in enumerate(masses.items())
    }
    ipbw.batch(write_stars(tmp_path, stars), tmp_path / "out", catalogue_only=True, jobs=1, seed=1)
    outcome = ipbw.population(tmp_path / "out", distance=8000, distance_err=40)
    found = outcome.record
    (warning,) = (notice for notice in found.warnings if notice.code == "second-clump")
    assert found.clumps[0].stars == tuple(f"light{n}" for n in range(4))
    assert "another mass" in warning.message
    spread = found.masses["rrab"].spread
    assert found.masses["rrab"].stars == 16
    assert spread.low95 < np.std(list(masses.values())) < spread.high95


def candidates(means, kind="rrab", model="calibrated", warnings=()):
    """Stars whose likelihoods are normal about these ln d, and 2% wide."""
    fixed = {"type": kind, "model": model, "period": 0.5, "feh": -1.5, "feh_given": True}
    fixed |= {"prior_dominated": True, "error_budget": {"photometry": 0.02}, "at_distance": None}
    nodes = 0.02 * ndtri((np.arange(16) + 0.5) / 16)
    found = [LogDistance(x, 0.02, (x + nodes).tolist()) for x in means]
    return [
        Candidate(StarRecord(name=f"{kind}{n}", log_distance=own, warnings=warnings, **fixed), own)
        for n, own in enumerate(found)
    ]


@pytest.mark.parametrize("seed", range(10))
def test_a_deep_system_with_field_stars_has_no_clump(seed):
    rng = np.random.default_rng(seed)
    x = np.r_[rng.normal(9, 0.04, 100), rng.uniform(8.3, 9.7, 10)]
    assert not Mixture(candidates(x), ()).second_clump().any()
    with_clump = candidates(np.r_[x, rng.normal(9.25, 0.02, 20)])
    assert Mixture(with_clump, ()).second_clump()[110:].all()


def test_the_bias_of_the_papers_model_is_that_of_each_class():
    def of_class(kind, *stated):
        warnings = tuple(ipbw.Notice("paper-bias", words) for words in stated)
        return candidates([9, 9.01, 9.02], kind, "paper", warnings)

    stars = of_class("dcep", "It is +3%.") + of_class("dcep1o", "It is -17%.") + of_class("t2cep")
    said = [n.message for n in summarise(stars, {}, None).warnings if n.code == "paper-bias"]
    expected = [("dcep", "+3%"), ("dcep1o", "-17%"), ("t2cep", "not measured")]
    for message, (kind, bias) in zip(said, expected, strict=True):
        assert f" {kind} " in message
        assert bias in message


def test_a_star_that_must_not_be_quoted_stays_out(cluster):
    found = ipbw.population(cluster[0]).record
    assert "do-not-quote" in found.skipped["impossible"]
    assert (found.stars, found.verdict.level) == (14, "caution")
