"""However a command ends, it says why in a line, and keeps what it can."""

import errno
import json
import os
import subprocess
import sys

import pytest
from support import EXAMPLE, FLAGS, KNOWN, ROOT

import bayes_ipbw as ipbw
from bayes_ipbw.support import files


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_folder_that_cannot_be_written_is_found_before_the_fit(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(vars(ipbw), "demo", failing(AssertionError("fitted")))
    monkeypatch.setattr(files.tempfile, "TemporaryFile", failing(OSError(errno.EROFS, "Read-only")))
    status, _, err = cli("demo", "--out", "a/b")
    assert (status, "Cannot write to" in err, list(tmp_path.iterdir())) == (2, True, [])


def test_the_numbers_are_printed_if_writing_fails(cli, result, monkeypatch):
    monkeypatch.setitem(vars(ipbw), "fit", lambda *_, **__: result)
    monkeypatch.setattr(files.os, "fsync", failing(OSError(errno.ENOSPC, "No space left")))
    status, out, err = cli("fit", EXAMPLE, *FLAGS, "--json")
    assert (status, "No space left" in err) == (2, True)
    assert json.loads(out)["posterior"] == result.document["posterior"]


@pytest.mark.parametrize(
    ("error", "expected", "words"),
    [(MemoryError(), 2, "out of memory"), (ZeroDivisionError(), 1, "BAYES_IPBW_DEBUG")],
)
def test_no_error_ends_in_a_traceback(cli, monkeypatch, error, expected, words):
    monkeypatch.delenv("BAYES_IPBW_DEBUG", raising=False)
    monkeypatch.setitem(vars(ipbw), "demo", failing(error))
    status, _, err = cli("demo")
    assert (status, words in err, err.count("\n")) == (expected, True, 1)


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize(
    "body",
    [
        "try: interrupt()\n    except BaseException: raise ImportError",
        "type('A', (), {'__del__': interrupt})(); [time.sleep(0.01) for _ in range(6000)]",
    ],
    ids=["turned into another error", "dropped in a destructor"],
)
def test_an_interrupt_that_a_library_mishandles_still_ends_the_program(body):
    code = f"""
import signal, sys, time
from bayes_ipbw import cli
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(*_): signal.raise_signal(signal.SIGINT)
def run(*_, **__):
    {body}
cli._run = run
sys.exit(cli.main())
"""
    done = subprocess.run([sys.executable, "-c", code, "demo"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "bayes-ipbw: interrupted.\n")


def test_an_error_too_small_to_resolve_is_no_error(simulated):
    star = ipbw.read_star(simulated.table, **KNOWN, feh_err=1e-300)
    names = ipbw.log_posterior(star, model="paper", amplitude_err=1e-300, weight=1e-300).names
    assert not {"feh", "amplitude", "vp_cos1"} & set(names)


def test_a_summary_with_a_key_missing_is_refused(tmp_path):
    stored = ROOT / "tests" / "stored" / "format1" / "batch" / "summary.json"
    document = json.loads(stored.read_text("utf-8"))
    del document["settings"]["seed"]
    files.write_json(tmp_path / "summary.json", document)
    with pytest.raises(ipbw.InputError, match="seed"):
        ipbw.load(tmp_path)
