import csv
import errno
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from astropy.table import Table
from support import KNOWN, write_stars

import bayes_ipbw as ipbw
from bayes_ipbw.support import files
from bayes_ipbw.survey.workers import run_tasks

NAMES = ["plain", "../../escape", "=HYPERLINK(1)", "#Ünï", "report.html", "CON"]
QUICK = {"model": "paper", "mass_prior": True, "seed": 7}
QUICK_FLAGS = ["--model", "paper", "--mass-prior", "--seed", "7"]


@pytest.fixture(scope="module")
def listing(tmp_path_factory):
    columns = KNOWN | {"status": "mine", "parallax": 2.0, "parallax_err": 0.02}
    stars = {
        name: (ipbw.simulate(seed=seed, points=60, distance=500, model="paper"), columns)
        for seed, name in enumerate(NAMES)
    }
    stars["one band"] = (ipbw.simulate(seed=1, bands="V"), columns)
    return write_stars(tmp_path_factory.mktemp("stars"), stars)


@pytest.fixture(scope="module")
def reference(listing, tmp_path_factory):
    """The batch in one process."""
    out = tmp_path_factory.mktemp("reference") / "a" / "out"
    ipbw.batch(listing, out, jobs=1, formats="csv,fits,votable", **QUICK)
    return out


def catalogue(out):
    return (out / "catalogue.ecsv").read_text(encoding="utf-8")


def records(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("*/record.json")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the batch made no progress"
        time.sleep(0.02)


def test_the_catalogue_has_every_star_and_trusts_no_name(reference):
    table = Table.read(reference / "catalogue.ecsv")
    assert list(table["name"]) == [*NAMES, "one band"]
    assert list(table["status"]) == ["ok"] * 6 + ["refused"]
    assert "Only one band" in table["message"][-1]
    assert table["distance"].unit == "pc"
    assert list(table["distance"].mask) == [False] * 6 + [True]
    assert set(table["listed_status"]) == {"mine"}
    assert "mass" in table["prior_dominated"][0]
    for row in table[:6]:
        assert ipbw.load(reference / row["folder"]).star.name == row["name"]
    assert all(path.parent.parent == reference for path in reference.parents[1].rglob("*.nc"))
    with (reference / "catalogue.csv").open(encoding="utf-8") as stream:
        assert list(csv.DictReader(stream))[2]["name"] == "'=HYPERLINK(1)"
    for ending in ("fits", "vot"):
        assert list(Table.read(reference / f"catalogue.{ending}")["mass"][:6]) == list(
            table["mass"][:6]
        )


def test_only_what_changed_is_refitted(listing, reference, tmp_path):
    table = Table.read(listing)[[1, 0]]
    table["file"] = [str(listing.parent / file) for file in table["file"]]

    def run(**options):
        return ipbw.batch(table, tmp_path, jobs=1, **(QUICK | options)).document

    first = run()["catalogue"]
    assert first[1]["distance"] == Table.read(reference / "catalogue.ecsv")["distance"][0]
    assert run(seed=None)["fitted_now"] == 0
    table["feh"][0] = -1.0
    assert run()["fitted_now"] == 1
    table = table[1:]
    with_report = run(reports=True)
    assert (with_report["fitted_now"], with_report["catalogue"][0]["has_report"]) == (0, True)
    weighed = run(use_parallax=True)["catalogue"][0]
    assert weighed["distance_high"] - weighed["distance_low"] < 12
    assert not (tmp_path / "plain" / "report.html").exists()


def test_a_full_disk_stops_the_batch_and_it_resumes(listing, reference, cli, tmp_path, monkeypatch):
    out, sync = tmp_path / "batch", os.fsync

    def filling(descriptor):
        if len(records(out)) >= 4:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(files.os, "fsync", filling)
        status, _, err = cli("batch", listing, "--jobs", 1, *QUICK_FLAGS)
    assert (status, "No space left" in err, "resume" in err) == (2, True, True)
    status, out_text, _ = cli("batch", listing, "--jobs", 1, "--json", *QUICK_FLAGS)
    assert (status, json.loads(out_text)["fitted_now"]) == (0, 3)
    assert catalogue(out) == catalogue(reference)


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
def test_a_batch_that_is_interrupted_and_killed_resumes(listing, reference, tmp_path):
    command = [
        sys.executable,
        "-m",
        "bayes_ipbw",
        "batch",
        listing,
        "--out",
        tmp_path,
        "--jobs",
        "2",
    ]
    command += QUICK_FLAGS
    # A shell's background jobs, and so their children, ignore Ctrl-C.
    listening = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    for stop, done in ((signal.SIGINT, 1), (signal.SIGKILL, 3)):
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, preexec_fn=listening
        ) as process:
            wait_for(lambda done=done: len(records(tmp_path)) >= done)
            process.send_signal(stop)
            errors = process.communicate(timeout=60)[1]  # returns only when no worker is left
        assert process.returncode == (130 if stop == signal.SIGINT else -stop)
        assert "Traceback" not in errors
    finished = records(tmp_path)
    assert len(finished) < 7
    subprocess.run(command, check=True, capture_output=True)
    assert finished.items() <= records(tmp_path).items()
    assert catalogue(tmp_path) == catalogue(reference)


def test_a_task_that_kills_its_worker_stops_no_other():
    def work(number):
        if number == 2:
            os._exit(1)
        return 1 / number

    found = dict(run_tasks(work, range(6), jobs=2))
    assert "died twice" in str(found.pop(2))
    assert "ZeroDivisionError" in str(found.pop(0))
    assert found == {number: 1 / number for number in (1, 3, 4, 5)}


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_catalogue(listing, reference, tmp_path):
    from distributed import Client, LocalCluster

    out = tmp_path / "out"
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-dashboard"]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in "ab"]
        try:
            with Client(address, set_as_default=False) as client, ThreadPoolExecutor(1) as thread:
                client.wait_for_workers(2, timeout=60)
                running = thread.submit(ipbw.batch, listing, out, scheduler=address, **QUICK)
                wait_for(lambda: running.done() or all(client.processing().values()))
                workers[0].kill()
                assert not running.done()
                running.result(timeout=120)
                assert len(client.nthreads()) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert catalogue(out) == catalogue(reference)


def test_a_lists_velocities_and_parallax_zero_point_reach_the_fit(tmp_path):
    star = ipbw.simulate(seed=1, points=60, velocity_points=20)
    star.velocities.write(tmp_path / "rv.csv")
    row = {
        **KNOWN,
        "rv_file": "rv.csv",
        "parallax": 0.97,
        "parallax_err": 0.05,
        "parallax_zp": -0.03,
    }
    listing = write_stars(tmp_path, {"a": (star, row)})
    ipbw.batch(listing, tmp_path / "out", use_parallax=True, jobs=1, seed=1)
    used = ipbw.load(tmp_path / "out" / "a").settings
    assert (len(used.velocities.time), used.parallax) == (20, pytest.approx(1.0))
