"""The pages, as text and in a real browser."""

import math
import os
import shutil
from dataclasses import replace

import pytest
from support import EXAMPLE, KNOWN, need, write_stars

import bayes_ipbw as ipbw
from bayes_ipbw.model.foundations import ingredients, rests_on
from bayes_ipbw.outcomes import outputs
from bayes_ipbw.physics.atmospheres import load_atmospheres
from bayes_ipbw.report import paper
from bayes_ipbw.results import wording
from bayes_ipbw.results.one_star import Estimate

NAME = "<img src=x onerror=alert(1)> $\\frac_1 & 50% 星"


@pytest.mark.parametrize(
    ("median", "error", "text"),
    [
        (49_387, 1234, "49400 ± 1200"),
        (0.61234, 0.0456, "0.612 ± 0.046"),
        (5, 0.0996, "5.00 ± 0.10"),
    ],
)
def test_numbers_are_rounded_to_their_errors(median, error, text):
    assert wording.with_errors(Estimate(median, median - error, median + error)) == text


@pytest.fixture(scope="module")
def unconverged(star):
    return ipbw.fit(replace(star, name=NAME), max_steps=20, seed=1)


def test_warnings_and_names_reach_the_latex_and_the_corner_plot(unconverged):
    latex = paper.star_table(unconverged.record)
    assert r"\$\textbackslash{}frac\_1 \& 50\%" in latex
    assert "not-converged" in latex
    assert r"\dagger" in latex
    texts = " ".join(text.get_text() for text in unconverged.corner().texts)
    assert "not-converged" in texts
    assert "prior on mass" in texts


def test_a_notebook_shows_a_table_with_the_name_as_text(unconverged):
    shown = unconverged._repr_html_()
    assert "<td>distance modulus (mag) †</td>" in shown
    assert "DID NOT CONVERGE" in shown
    assert "<img" not in shown


def test_what_only_repeats_its_prior_is_marked(result):
    found = result.document["posterior"]
    assert found["p_factor"]["repeats_prior"]
    assert not any("repeats_prior" in found[name] for name in ("distance", "teff"))
    assert "projection factor ‡" in result.text(verbose=True)
    modulus = 5 * math.log10(found["distance"]["median"] / 10)
    assert found["distance_modulus"]["median"] == pytest.approx(modulus, abs=1e-4)


def test_the_references_are_those_of_the_run(result):
    def cited(star=result.star, **changes):
        run = replace(result.run, star=star, settings=replace(result.settings, **changes))
        used, rests = ingredients(star, run.settings), rests_on(star.pulsator, run.settings)
        return {work.key for work in paper.works(replace(result.record, used=used, rests_on=rests))}

    scale = {"Gaia2023", "Pietrzynski2019"}
    assert cited() - cited(model="paper") == {"Clementini2023", "Neeley2017", *scale}
    assert cited() ^ cited(grid=load_atmospheres("mist")) == {"Castelli2003", "Choi2016"}
    guessed = ipbw.read_star(EXAMPLE, period=0.55, bands="B,V")
    assert cited(guessed) - cited() == {"Jurcsik1996"}


@pytest.fixture(scope="module")
def browser():
    program = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    driver = shutil.which("chromedriver")
    need(program and driver, "chromium and chromedriver on the PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    for flag in flags + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_the_report_stands_alone_and_fits_a_phone_and_paper(browser, unconverged, tmp_path):
    unconverged.save(tmp_path / "run")
    figures = {file.stem for file in (tmp_path / "run").glob("*.png")}
    assert "corner" in figures
    assert {file.name for file in (tmp_path / "run").iterdir()} <= set(outputs())
    browser.get((tmp_path / "run" / "report.html").rename(tmp_path / "alone.html").as_uri())
    script = browser.execute_script
    assert script("return document.querySelector('h1').textContent") == NAME
    assert script("return [...document.images].map(i => i.naturalWidth > 500)") == [True] * len(
        figures
    )
    assert script("return performance.getEntriesByType('resource').length") == 0
    assert "do-not-quote" in script("return document.querySelector('main > *').innerText")
    assert "DID NOT CONVERGE" in script("return document.querySelector('.severe').innerText")
    assert not browser.get_log("browser")
    for width, media in ((360, "screen"), (700, "print")):
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
        assert script("return document.documentElement.scrollWidth") <= width


def test_the_overview_of_a_batch_sorts_and_links(browser, tmp_path):
    distances = {"a": 12000, NAME: 900}
    stars = {name: (ipbw.simulate(distance=d, seed=1), KNOWN) for name, d in distances.items()}
    ipbw.batch(write_stars(tmp_path, stars), tmp_path / "out", jobs=1, model="paper", seed=1)
    browser.get((tmp_path / "out" / "report.html").as_uri())
    names = "return [...document.querySelectorAll('tbody a')].map(a => a.textContent)"
    assert browser.execute_script(names) == ["a", NAME]
    browser.find_element("xpath", "//button[starts-with(., 'distance')]").click()
    assert browser.execute_script(names) == [NAME, "a"]
    browser.find_element("css selector", "tbody a").click()
    assert "paper-bias" in browser.page_source
    assert browser.current_url.endswith("summary.json")
