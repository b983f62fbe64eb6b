import json

import numpy as np
import pytest
from support import KNOWN, write_stars

import bayes_ipbw as ipbw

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
