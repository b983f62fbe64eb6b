import json

import numpy as np
import pytest
from support import FLAGS, KNOWN, codes

import bayes_ipbw as ipbw

OBSERVED = {"points": 400, "span": 300, "noise": 0.015, "bands": "V,I", "seed": 1}


@pytest.fixture(scope="module")
def modulated():
    changes = {"radius_change": 0.02, "luminosity_change": 0.02}
    return ipbw.simulate(modulation_period=37, **changes, **OBSERVED)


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
    stored = ipbw.load("run")
    assert stored.document == found
    assert stored.posterior.posterior["radius_nodes"].shape[-1] == 5
    assert (tmp_path / "run" / "modulation.png").exists()


@pytest.mark.long
def test_an_unmodulated_star_shows_no_change():
    star = ipbw.read_star(ipbw.simulate(**OBSERVED | {"points": 120}).table, **KNOWN)
    outcome = ipbw.blazhko(star, seed=1)
    assert "no-modulation" in codes(outcome)
    assert not any(change["significant"] for change in outcome.document["changes"].values())


def test_data_that_miss_part_of_the_cycle_are_refused(modulated):
    table = modulated.table
    phase = np.mod((np.array(table["hjd"]) - 2_460_000) / 37, 1)
    star = ipbw.read_star(table[(table["band"] == "V") | (np.abs(phase - 0.5) > 0.2)], **KNOWN)
    with pytest.raises(ipbw.InputError, match=r"I lacks modulation phases 0\.[34]\d-0\.6\d"):
        ipbw.blazhko(star, modulation_period=37)
