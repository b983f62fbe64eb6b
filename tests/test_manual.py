"""The manual's code runs, and what it writes for a paper is whole."""

import re
import runpy
import shutil
import subprocess

import pytest
from matplotlib import pyplot
from support import ROOT, need

import bayes_ipbw as ipbw

BUILD = runpy.run_path(str(ROOT / "docs" / "build.py"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("tutorial")
    pictures = BUILD["run_tutorial"](place)
    pyplot.close("all")
    made = {picture.name for picture in pictures if picture.exists()}
    assert made == {picture.name for picture in (ROOT / "docs" / "images").iterdir()}
    return place / "example"


def test_the_tutorial_gives_vector_figures_and_a_paper_that_compiles(folder):
    figures = sorted(folder.glob("*.pdf"))
    assert {figure.stem for figure in figures} < set(ipbw.plot.__all__)
    assert {"corner", "ladder", "baade_wesselink"} < {figure.stem for figure in figures}
    assert not any(folder.glob("*.png"))
    for figure in figures:
        content = figure.read_bytes()
        width = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1]) / 72
        assert round(width, 1) in (3.4, 7.1)
        assert not re.search(rb"/Subtype /(Image|Type3)", content)

    need(shutil.which("pdflatex") and shutil.which("bibtex"), "pdflatex and bibtex on the PATH")
    from bayes_ipbw.report.latex import escaped

    odd = escaped("δ Cep Sódor \\bye $_{^ %#&~<星")
    (folder / "paper.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{odd}\input{{table}}\nocite{{*}}"
        r"\bibliographystyle{plain}\bibliography{references}\end{document}"
    )
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper"]
    for command in (latex, ["bibtex", "paper"], latex):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    assert "Sodor2009" in (folder / "paper.bbl").read_text()


@pytest.mark.parametrize("page", BUILD["GENERATED"])
def test_the_generated_pages_are_current(page):
    written = (ROOT / "docs" / page).read_text("utf-8")
    assert written == BUILD["GENERATED"][page](), "run: python docs/build.py"
