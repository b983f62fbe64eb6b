"""Severities, the verdict, and the checks behind it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import KNOWN, listed_star

import bayes_ipbw as ipbw
from bayes_ipbw.benchmarks import faults
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.pipeline.checks import graded
from bayes_ipbw.pipeline.fit import infer
from bayes_ipbw.pipeline.limits import FitStatistics, shipped_limits
from bayes_ipbw.pipeline.run import star_summary
from bayes_ipbw.report.pages import page_of
from bayes_ipbw.report.render import fragment
from bayes_ipbw.results import summary_format
from bayes_ipbw.support.messages import Notice, Verdict, distinct, warn


def judge(star, **options):
    """Return the verdict of the Gaussian fit, and the distance with its fractional error."""
    settings = Settings(**options)
    fit = infer(build_star_model(star, settings), settings, "gaussian")
    return fit.verdict, *fit.estimates["distance"]


def test_the_worst_warning_decides_and_notes_do_not():
    note, caution, severe = (Notice(code, "") for code in ("few-points", "blazhko", "type-doubt"))
    assert distinct([note, caution, note, severe]) == (severe, caution, note)
    assert Verdict.of([note]) == Verdict("good")
    assert Verdict.of([note, caution]) == Verdict("caution", ("blazhko",))
    assert Verdict.of([caution, severe]) == Verdict("do-not-quote", ("type-doubt", "blazhko"))
    assert Verdict.of([Notice("from-a-later-release", "")]).level == "caution"


def test_the_verdict_comes_first_and_survives_storage(result, tmp_path):
    assert result.document["verdict"] == {"level": "good", "reasons": []}
    added = Notice("few-points", "Few."), Notice("blazhko", "Much.", "severe")
    doubtful = type(result)(result.record.warned(*added), result.run)
    assert doubtful.text().startswith("Verdict: do-not-quote (blazhko)\n")
    page = fragment(page_of(doubtful))
    assert page.index("Verdict") < page.index("Warning [blazhko]") < page.index("Note [few-points]")
    doubtful.save(tmp_path, report=False)
    assert ipbw.load(tmp_path).verdict == Verdict("do-not-quote", ("blazhko",))

    older = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    del older["verdict"], older["warnings"][0]["severity"]
    assert summary_format.decode(older, "older").verdict == Verdict("caution", ("blazhko",))


@pytest.mark.parametrize(
    ("degrade", "size", "level", "reason"),
    [
        (faults.shifted, -0.3, "do-not-quote", "unusual-temperature"),
        (faults.shifted, 0.3, "do-not-quote", "minimum-colour"),
        (faults.differential, 3.5, "do-not-quote", "implausible-distance"),
        (faults.two_observers, 0.12, "caution", "observers-disagree"),
        (faults.blended, 0.6, None, "blend-suspected"),
    ],
)
def test_a_degraded_star_is_warned_of_its_fault(star, degrade, size, level, reason):
    verdict = judge(degrade(star, size).star(star))[0]
    assert reason in verdict.reasons
    assert level in (None, verdict.level)


def test_observers_offsets_are_in_the_summary(star):
    curves = star_summary(faults.two_observers(star, 0.12).star(star)).curves
    first, second = curves["I"].observers
    assert second.offset - first.offset == pytest.approx(0.12, abs=0.01)
    assert (first.points + second.points, curves["V"].observers) == (120, ())


def test_observers_who_disagree_about_a_wrong_colour_are_severe(star):
    shifted = faults.shifted(star, 0.04).star(star)
    assert judge(faults.two_observers(shifted, 0.12).star(star))[0].level == "do-not-quote"


def test_a_wrong_reddening_pulls_on_its_prior(star):
    assert "prior-pull" in judge(replace(star, ebv=0.4, ebv_err=0.04))[0].reasons


def test_a_bright_band_is_excused_only_beside_a_fainter_reference(star):
    def severity(reference_mag):
        fit = FitStatistics({}, None, None, calibrated=True, reference_mag=reference_mag)
        notice = warn("differential-magnitudes", "K is 1 mag.")
        return graded([notice], fit, shipped_limits(star.pulsator))[0].severity

    assert [severity(mag) for mag in (9.0, 1.0, -1.0)] == ["note", "caution", "caution"]


def test_b_and_v_alone_need_caution_only_under_the_papers_model():
    star = ipbw.read_star(ipbw.simulate(seed=1, bands=("B", "V")).table, **KNOWN)
    assert "bv-only" in judge(star, model="paper")[0].reasons
    assert "bv-only" not in judge(star)[0].reasons


def test_a_class_without_limits_borrows_only_those_in_sigma(star):
    own, borrowed = map(shipped_limits, (star.pulsator, replace(star.pulsator, key="another")))
    assert (borrowed.bounds, borrowed.amplitude, borrowed.minimum) == (own.bounds, None, None)


def test_a_fitted_blend_brings_a_real_distance_back(field):
    star = listed_star(field["SU Dra"])
    clean, degraded = (faults.blended(star, size, faults.RED).star(star) for size in (0, 0.3))
    truth = judge(clean)[1]
    verdict, distance, error = judge(degraded)
    assert "blend-suspected" in verdict.reasons
    assert np.log(truth / distance) > 4 * error
    verdict, distance, error = judge(degraded, blend=True)
    assert "blend-suspected" not in verdict.reasons
    assert abs(np.log(truth / distance)) < min(2 * error, 0.12)


def test_a_sampled_blend_is_measured_and_reported(field, tmp_path):
    """The star is a real one, since a simulated star's amplitude does not follow from its shape."""
    entry = field["SU Dra"]
    star = listed_star(entry)
    result = ipbw.fit(faults.blended(star, 0.3, faults.RED).star(star), blend=True, seed=1)
    found = result.record.posterior
    assert result.converged
    assert found["distance"].low95 < 1000 / entry.parallax < found["distance"].high95
    assert 0.05 < found["blend_share"].low95 < 0.3 / 1.3 < found["blend_share"].high95
    result.save(tmp_path)
    assert "share of the light" in (tmp_path / "report.html").read_text("utf-8")
    assert ipbw.load(tmp_path).settings.blend
