"""The public figures, on a user's axes and under a user's style."""

from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import KNOWN, ROOT

import bayes_ipbw as ipbw
from bayes_ipbw.model.classic import Solution
from bayes_ipbw.outcomes import outputs
from bayes_ipbw.report.pages.one_star import pictures
from bayes_ipbw.report.paper import star_table

LABEL = r"$\frac_1"


def test_a_curve_is_drawn_on_the_users_axes_in_the_users_style(result):
    axes, before = Figure().subplots(), dict(matplotlib.rcParams)
    with matplotlib.rc_context({"axes.prop_cycle": "cycler(color='m')", "lines.linewidth": 3}):
        assert ipbw.plot.curve(result, "V", axes) is axes
    assert dict(matplotlib.rcParams) == before
    median, points = axes.lines
    assert (median.get_color(), median.get_linewidth()) == ("#bf00bf", 3)
    phase, magnitude = median.get_data()
    assert np.ptp(phase) > 1
    assert np.std(points.get_ydata() - np.interp(points.get_xdata(), phase, magnitude)) < 0.012
    ipbw.plot.curve(result, "I", axes, color="red", data=False)
    assert axes.yaxis_inverted()
    assert axes.lines[-1].get_color() == "red"


def test_measured_velocities_lie_on_their_curve():
    axes = ipbw.plot.velocities(ipbw.load(ROOT / "tests/stored/format1/fit"), Figure().subplots())
    curve, (phase, measured) = axes.lines[0].get_data(), axes.lines[1].get_data()
    assert np.std(measured - np.interp(phase, *curve)) < 0.25 * np.std(measured)


def test_the_corner_plot_takes_quantities_and_corners_keywords(result):
    figure = result.corner(["distance_modulus", "p_factor"], labels=["mine", "p"], bins=7)
    assert len(figure.axes) == 4
    assert figure.axes[2].get_xlabel() == "mine"
    assert "‡" in figure.axes[3].get_title()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda result: result.corner(["size"]), "Choose quantities from distance"),
        (lambda result: ipbw.plot.ladder(result.star), r"what fit\(\) returns"),
        (lambda result: ipbw.plot.members(result), r"what population\(\) returns"),
        (lambda result: ipbw.plot.ladder(result, Figure().subplots()), "Give it a figure"),
        (lambda result: ipbw.plot.colours(result, Figure()), "one Axes"),
        (lambda result: result.save("unmade", figure_format="jpg"), "png, pdf or svg"),
    ],
)
def test_a_wrong_call_is_refused(result, call, cause):
    with pytest.raises(ipbw.InputError, match=cause):
        call(result)


def test_ten_bands_a_users_label_and_no_least_squares(tmp_path):
    bands = "B,V,R,I,sdss_g,sdss_r,sdss_i,ps1_z,lsst_r,lsst_i"
    table = ipbw.simulate(bands=bands, points=40, seed=2).table
    table["band"] = ["TG" if band == "V" else band for band in table["band"]]
    star = ipbw.read_star(table, band_map={"TG": "V"}, **KNOWN)
    points = replace(star.points, photometry=replace(star.points.photometry, labels={"V": LABEL}))
    assert star.labels == {"V": "TG"}
    star = replace(star, points=points, ephemeris=replace(star.ephemeris, period_err=1.234e-6))
    ipbw.fit(star, model="paper", max_steps=4, seed=1).save(tmp_path, report=False)
    found = ipbw.load(tmp_path)
    assert (found.document["star"]["labels"], found.star.labels) == ({"V": LABEL},) * 2
    assert found.document["star"]["period_err"] == found.star.period_err == 1.234e-6

    none = {"classic_low": None, "classic_high": None}
    record = replace(
        found.record,
        classic={"C": Solution({}, {}, "it ran away")},
        comparison={name: replace(c, **none) for name, c in found.record.comparison.items()},
    )
    bare = ipbw.Result(record, found.run)
    assert f"V [{LABEL}]" in str(bare)
    assert "C failed" in str(bare)
    assert r"$0.5500000 \pm 0.0000012$" in star_table(bare.record)
    drawn = pictures(bare)
    assert set(drawn) <= set(ipbw.plot.__all__)
    assert {f"{name}.svg" for name in drawn} <= set(outputs())
    for name, picture in drawn.items():
        picture.draw(figure := Figure())
        if name == "light_curves":
            figure.draw_without_rendering()
            assert sum(LABEL in text.get_text() for text in figure.axes[0].texts) == 1
            assert len(figure.axes[0].texts) == 10
