import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr
from support import ROOT, optimum

import bayes_ipbw as ipbw
from bayes_ipbw.model.options import read_priors

PRIORS = [
    ipbw.Normal(1, 0.2),
    ipbw.Normal(0.1, 0.2, low=0, high=0.5),
    ipbw.Uniform(2, 3),
    ipbw.LogNormal(5, 0.1),
    ipbw.LogUniform(2, 15),
    ipbw.Normal(5, 0.5).log10(),
]


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_a_prior_has_unit_area_and_scores_that_match_it(prior):
    scores = np.linspace(-5, 5, 2001)
    values = prior.value(scores)
    density = np.exp(prior.logpdf(values))
    area = np.cumsum(np.diff(values) * (density[1:] + density[:-1]) / 2)
    assert area == pytest.approx(ndtr(scores[1:]), abs=1e-4)
    assert prior.score(values) == pytest.approx(scores, abs=1e-5)


def test_extreme_scores_stay_within_the_bounds():
    for mean in np.linspace(0.001, 0.1, 200):
        prior = ipbw.Normal(mean, 0.0157, low=0)
        assert np.isfinite(prior.logpdf(prior.value(np.array([-40.0, 40.0])))).all()


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n", " \n\n"]),
    case=st.sampled_from([str, str.upper, str.title]),
)
def test_a_prior_file_reads_however_it_was_saved(tmp_path_factory, encoding, ending, case):
    clean = ROOT / "examples" / "priors.toml"
    path = tmp_path_factory.mktemp("priors") / "priors.toml"
    path.write_bytes(case(clean.read_text()).replace("\n", ending).encode(encoding))
    assert read_priors(path) == read_priors(clean)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("feh = -1,5", "decimals with a point"),
        ("distanse = 3", "no prior is called 'distanse'"),
        ('feh = {distribution = "cauchy"}', "distribution must be one of"),
        ('feh = {distribution = "normal", mean = 1, sd = -1}', "sd must be positive"),
        ('mass = {distribution = "uniform", low = -0.8, high = -0.5}', "low must be below high"),
        ("# nothing", "holds no priors"),
        ("format = 2", "Upgrade"),
    ],
)
def test_a_faulty_prior_file_is_refused(tmp_path, text, cause):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(ipbw.InputError, match=cause):
        read_priors(tmp_path / "p.toml")


@pytest.mark.parametrize("model", ["paper", "calibrated"])
def test_own_priors_take_effect(star, model):
    mass = optimum(star, model=model, priors={"mass": ipbw.LogNormal(0.75, 0.002)})["mass"]
    assert mass == pytest.approx((0.75, 0.002 * np.log(10)), rel=0.01)
    distance = optimum(star, model=model, priors={"distance": ipbw.Normal(1040, 1)})["distance"]
    assert distance[0] == pytest.approx(1040, abs=1)


def test_an_option_and_a_prior_on_one_thing_are_refused(star):
    with pytest.raises(ipbw.InputError, match="Keep one"):
        ipbw.fit(star, p_factor=1.3, priors={"p_factor": 1.25})
