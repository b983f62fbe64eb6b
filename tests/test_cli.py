import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from support import EXAMPLE, FLAGS, ROOT

import bayes_ipbw as ipbw
from bayes_ipbw.cli import main
from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.pulsators import CLASSES


def imported_by(*arguments, folder=None):
    command = [sys.executable, "-X", "importtime", "-m", "bayes_ipbw", *map(str, arguments)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder).stderr
    return {line.rpartition("|")[2].strip() for line in lines.splitlines()}


def test_help_imports_no_numerical_library():
    loaded = imported_by("fit", "--help")
    assert "argparse" in loaded
    assert not loaded & {"numpy", "scipy", "astropy", "emcee", "matplotlib"}


def help_of(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    return capsys.readouterr().out


def test_help_names_every_class(capsys):
    """The list is written out, since the classes cannot be loaded without numpy."""
    assert set(re.findall(r"\w+", help_of("fit", capsys))) >= CLASSES.keys()


@pytest.mark.parametrize(("command", "flag"), [("classic", "--distance"), ("blazhko", "--blend")])
def test_help_offers_nothing_that_its_command_refuses(command, flag, capsys):
    assert flag not in help_of(command, capsys)


def test_numbers_alone_import_no_plotting(tmp_path):
    loaded = imported_by("fit", EXAMPLE, *FLAGS, "--no-report", "--seed", 1, folder=tmp_path)
    assert "emcee" in loaded
    assert not loaded & {"matplotlib", "arviz", "xarray", "corner"}


def test_demo_prints_only_json_and_report_rebuilds_the_page(cli):
    priors = ROOT / "examples" / "priors.toml"
    status, out, _ = cli("demo", "--json", "--seed", 1, "--no-report", "--priors", priors)
    summary = json.loads(out)
    assert status == 0
    assert summary == json.loads(Path("demo/summary.json").read_text())
    assert (summary["format"], summary["model"], summary["star"]["name"]) == (
        1,
        "calibrated",
        "SW And",
    )
    assert summary["posterior"]["p_factor"]["median"] == pytest.approx(1.25, abs=0.01)
    for part in (summary["posterior"], summary["comparison"], *summary["classic"].values()):
        assert set(QUANTITIES) <= set(part)
    assert not Path("demo/report.html").exists()
    status, out, _ = cli("report", "demo/posterior.nc", "--verbose", "--figure-format", "svg")
    assert (status, "+ projection factor" in out) == (0, True)
    assert Path("demo/ladder.svg").exists()
    assert "Monson" in Path("demo/report.html").read_text()
    status, _, err = cli("demo")
    assert (status, "--overwrite" in err) == (2, True)


def test_simulate_then_classic(cli):
    assert (
        cli("simulate", "--model", "paper", "--template", "ic", "--distance", 2500, "--seed", 1)[0]
        == 0
    )
    status, out, err = cli(
        "classic", "simulated/light_curves.csv", *FLAGS, "--bands", "V,I", "--json"
    )
    summary = json.loads(out)
    assert status == 0
    assert not {"posterior", "comparison", "diagnostics"} & set(summary)
    assert summary["classic"]["B"]["distance"] == pytest.approx(2500, rel=0.1)
    assert "Left out 200 points in B" in err


def test_chains_that_stop_short_are_written_marked_and_exit_3(cli):
    status, out, err = cli(
        "fit", EXAMPLE, *FLAGS, "--max-steps", 20, "--no-report", "--out", "run", "--seed", 1
    )
    assert status == 3
    assert "NOT CONVERGED" in out
    assert len(out.splitlines()) <= 30
    assert max(map(len, out.splitlines())) <= 100
    assert "DID NOT CONVERGE" in err
    assert not ipbw.load("run").document["diagnostics"]["converged"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere.csv"], "nowhere.csv does not exist"),
        (["no_mag.csv"], "magnitude"),
        (["few.csv"], "Too few points"),
        ([EXAMPLE, "--bands", "V"], "Only one band"),
        ([EXAMPLE, "--period", "0.6123"], "does not phase the data"),
        ([EXAMPLE, "--period", "0.31", "--type", "rrab"], "outside the 0.35-1.1 d"),
        ([EXAMPLE, "--feh", "-3.5"], "outside the ck2003 grid"),
        ([EXAMPLE, "--feh", "nan"], "finite"),
        ([EXAMPLE, "--ebv", "-0.1"], "negative"),
        ([EXAMPLE, "--weight", "heavy"], "medium or large"),
        ([EXAMPLE, "--parallax", "1"], "--parallax-err"),
        ([EXAMPLE, "--seed", "-1"], "--seed"),
        ([EXAMPLE, "--calibration", "few.csv"], "not valid JSON"),
        ([EXAMPLE, "--out", "few.csv/run"], "is a file"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(cli, arguments, cause):
    lines = EXAMPLE.read_text().splitlines()[1:]
    Path("few.csv").write_text("\n".join(lines[::30]))
    Path("no_mag.csv").write_text("\n".join(line.rsplit(",", 2)[0] for line in lines))
    status, out, err = cli("fit", *FLAGS, *arguments)
    assert (status, out) == (2, "")
    assert cause in err.splitlines()[-1]
    assert sorted(path.name for path in Path().iterdir()) == ["few.csv", "no_mag.csv"]


def test_the_example_script_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["quickstart.py", str(tmp_path)])
    found = runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    distance = found["result"].document["posterior"]["distance"]
    assert distance["low"] < found["truth"]["distance"] < distance["high"]
    assert "3072 draws" in capsys.readouterr().out
