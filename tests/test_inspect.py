import argparse
import subprocess
import sys
from pathlib import Path

import pytest
from layouts import text, write
from support import EXAMPLE

from bayes_ipbw.cli import inspecting
from bayes_ipbw.support.messages import InputError

CONTENT = text("MJD,filter,mag,err,flag,airmass,qual", "{mjd},{band},{mag},{err},{flag},1.2,{n}")


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    parser = argparse.ArgumentParser(argument_default=argparse.SUPPRESS)
    inspecting.add_options(parser)

    def run(*arguments):
        assert inspecting.run(**vars(parser.parse_args(arguments))) == 0
        out, err = capsys.readouterr()
        return " ".join(out.split()), err

    return run


def test_roles_bands_times_and_losses(inspect):
    out, err = inspect(write(CONTENT))
    assert "1 MJD time 2 filter band 3 mag mag 4 err err 5 flag flag not used: airmass, qual" in out
    assert "modified Julian dates, as at the telescope" in out
    assert "set aside 4 flagged" in out
    assert "V 8 1 " in out
    assert "warning [unused-column]" in err
    assert [path.name for path in Path().iterdir()] == ["star.csv"]


def test_the_columns_come_before_a_refusal(inspect, capsys):
    with pytest.raises(InputError, match="Cannot tell the band"):
        inspect(write(text("", "{jd} {mag} {err}")))
    assert "3    err" in capsys.readouterr().out


def test_the_plot(inspect):
    arguments = (write(CONTENT), "--period", "0.55", "--plot", "a.svg")
    inspect(*arguments)
    assert "for a period of 0.55 d" in Path("a.svg").read_text()
    with pytest.raises(InputError, match="--overwrite"):
        inspect(*arguments)
    with pytest.raises(InputError, match="png, pdf, svg"):
        inspect("star.csv", "--plot", "star.csv", "--overwrite")


def test_the_plot_finds_its_period(inspect):
    out, _ = inspect(str(EXAMPLE), "--plot", "a.png")
    assert float(out.partition("Period ")[2].split()[0]) == pytest.approx(0.55, rel=1e-3)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_its_options_need_no_numerical_library():
    code = "import sys, bayes_ipbw.cli.inspecting; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
