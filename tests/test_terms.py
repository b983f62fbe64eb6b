"""The terms of the likelihood: their derivatives, and a new kind from outside the package."""

import runpy
from functools import cache
from unittest import mock

import numpy as np
import pytest
from astropy.table import Table, vstack
from support import KNOWN, ROOT, optimum

import bayes_ipbw as ipbw
from bayes_ipbw.model.options import resolve
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.settings import Readings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.model.terms.modulated import Nodes
from bayes_ipbw.model.terms.term import KINDS, Observation, Term
from bayes_ipbw.pipeline.blazhko import follow_modulation

PHASE = np.arange(12) / 12


@cache
def steady():
    """A posterior with every term that a steady star can have, and its optimum."""
    made = ipbw.simulate(seed=1, points=80, velocity_points=20)
    table = vstack([made.table, ipbw.simulate(seed=1, points=4, bands="Ks").table])
    found = ipbw.log_posterior(
        ipbw.read_star(table, **KNOWN),
        blend=True,
        terms=[ipbw.Measurement("colour", lambda model: model.curve("V-I", 0.5), 0.6, 0.05)],
        mass_prior=True,
        parallax=1.0,
        parallax_err=0.05,
        velocities=made.velocities,
        diameters=Table({"phase": PHASE, "diameter": np.full(12, 0.05)}),
        temperatures=Table({"phase": PHASE, "teff": 6500 + 500 * np.cos(2 * np.pi * PHASE)}),
    )
    return found, found.best


@cache
def modulated():
    made = ipbw.simulate(seed=1, points=300, span=120, modulation_period=40)
    followed, settings = (
        follow_modulation(ipbw.read_star(made.table, **KNOWN), 40),
        resolve(None, {"priors": {"p_factor": ipbw.Normal(1.2, 0.05)}}),
    )
    nodes = Nodes(followed.mean, followed.curves, settings)
    found = LogPosterior(build_star_model(followed.mean, settings), settings, nodes=nodes)
    return found, found.starts()[0] + 0.01 * found.space.sd  # off the nodes of the grid


def test_the_two_stars_have_every_term_of_the_package():
    def below(kind):
        return {kind}.union(*map(below, kind.__subclasses__()))

    own = {kind for kind in below(Term) if kind.__module__.startswith("bayes_ipbw")}
    used = {type(term) for star in (steady, modulated) for term in star()[0].terms}
    assert used == {kind for kind in own if not kind.__abstractmethods__}


@pytest.mark.parametrize("star", [steady, modulated])
def test_the_derivatives_of_every_term_match_central_differences(star):
    posterior, point = star()
    slopes = posterior.misfit_and_slopes(point)[1:] * posterior.space.sd[:, None]
    steps = 1e-5 * np.diag(posterior.space.sd)
    up, down = (posterior.state(point + sign * steps) for sign in (1, -1))
    for name, term in posterior.likelihood.terms.items():
        central = (term.misfit(up) - term.misfit(down)) / 2e-5
        largest = np.abs(central).max(axis=1, keepdims=True)
        assert largest.any(), name
        wrong = np.abs(slopes[:, posterior.likelihood.rows[name]] - central)
        assert (wrong <= 0.01 * largest + 1e-4).all(), name


@pytest.fixture
def gravities(result):
    """The kind is known for one test. Its rows lie 0.1 dex above the star's own gravity."""
    with mock.patch.dict(KINDS):
        runpy.run_path(str(ROOT / "tests" / "gravities.py"))
        logg = result.curve("logg", PHASE).median + 0.1
        yield Table({"phase": PHASE, "log g": logg, "e_logg": np.full(12, 0.02)})


def test_a_new_kind_is_fitted_budgeted_reported_and_stored(star, gravities, tmp_path):
    options = {"gravities": gravities, "mass_prior": False}
    options["priors"] = {"gravity_offset": ipbw.Normal(0.1, 0.005)}
    result = ipbw.fit(star, seed=1, **options)
    summary = result.document
    assert result.converged
    assert summary["posterior"]["gravity_offset"]["median"] == pytest.approx(0.1, abs=0.003)
    assert summary["fit_quality"]["p_values"]["gravities"] > 0.05
    assert summary["error_budget"]["gravities"] > 0.01
    assert result.record.posterior["distance"].sd < 0.9 * np.prod(
        optimum(star, mass_prior=False)["distance"]
    )

    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "gravities.png").exists()
    assert "The gravities from spectra" in page
    assert "spectroscopic minus effective log g" in page
    assert page.count(">gravities<") >= 3  # in the budget, the further data and the settings
    assert ipbw.load(tmp_path).settings.observations == result.settings.observations

    del KINDS["gravities"]  # Whoever lacks the module can open the run, but not fit it again.
    stored = ipbw.load(tmp_path)
    assert stored.document == summary
    assert "gravity_offset" in stored.text(verbose=True)
    assert stored.files().keys() == result.files().keys()
    with pytest.raises(ipbw.InputError, match="gravit"):
        ipbw.fit(stored.star, stored.settings)


def test_a_weight_that_is_given_replaces_the_learned_widths(star):
    def widths(**options):
        return ipbw.log_posterior(star, **options).systematics.marginal("vp_series").sd

    assert widths(weight="medium") == pytest.approx(widths(weight=1.5001), rel=1e-3)
    assert widths(weight="medium") != pytest.approx(widths(), rel=0.1)


class Moduli(Observation):
    """A kind that does not follow the phase: distance moduli, each good to 0.01 mag."""

    name = "moduli"

    @classmethod
    def read(cls, source, name, like):
        return Readings(value=tuple(source))

    def misfit(self, state):
        return (np.array(self.data.value) - 5 * state.values["log_distance"][:, None] + 5) / 0.01


def test_a_new_kind_need_not_follow_the_phase(star):
    with mock.patch.dict(KINDS, moduli=Moduli):
        distance, error = optimum(star, moduli=[10.1, 10.1])["distance"]
        assert (distance, error) == pytest.approx((10**3.02, 0.0033), rel=0.02)
        own_errors = mock.patch.object(Moduli, "own_errors", lambda _: {"survey": np.eye(1)})
        with own_errors, pytest.raises(TypeError, match="needs a loading"):
            optimum(star, moduli=[10.1])
