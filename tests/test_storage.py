import json
import shutil
from dataclasses import dataclass

import h5netcdf
import numpy as np
import pytest
from support import MAIN, ROOT

import bayes_ipbw as ipbw
from bayes_ipbw.support import files
from bayes_ipbw.support.codec import Codec

STORED = ROOT / "tests" / "stored"


@pytest.fixture
def saved(result, tmp_path):
    result.save(tmp_path / "run", report=False)
    return tmp_path / "run"


def test_a_run_opens_whole(result, saved):
    again = ipbw.load(saved)
    assert again.document == result.document == json.loads((saved / "summary.json").read_text())
    for group in ("draws", "curves"):
        np.testing.assert_equal(getattr(again, group), getattr(result, group))
    np.testing.assert_equal(vars(again.star.points.photometry), vars(result.star.points.photometry))
    for name in ("V-I", "angular_diameter", "photometric_radius"):
        np.testing.assert_allclose(again.curve(name).draws, result.curve(name).draws, atol=1e-5)
    assert again.star.ephemeris == result.star.ephemeris
    assert sum(file.stat().st_size for file in saved.iterdir()) < 1.1e6


def test_the_file_alone_is_enough_to_redo_the_run(result, saved):
    (saved / "summary.json").unlink()
    old = ipbw.load(saved / "posterior.nc")
    assert (ipbw.fit(old.star, old.settings).draws["mass"] == result.draws["mass"]).all()


def test_arviz_opens_it_and_agrees_that_it_converged(result, saved):
    import arviz

    for data in (arviz.from_netcdf(saved / "posterior.nc"), result.posterior):
        assert data.posterior["distance"].dims == ("chain", "draw")
        assert (data.posterior["teff"].to_numpy() == result.draws["teff"]).all()
        table = arviz.summary(data, var_names=list(MAIN), kind="diagnostics", round_to=4)
        assert table["r_hat"].astype(float).max() < 1.01
        assert table["ess_bulk"].astype(float).min() >= 1000


def test_the_arrays_have_labelled_coordinates(result, saved):
    import xarray

    def group(name):
        return xarray.load_dataset(saved / "posterior.nc", group=name, engine="h5netcdf")

    median = group("curves")["magnitudes"].sel(band="I", percentile=50)
    assert (median.units, "rising branch" in median.phase.zero) == ("mag", True)
    np.testing.assert_allclose(
        median, result.curve("I", median.phase_from_maximum.data).median, 1e-6
    )
    assert group("posterior")["teff_series"].teff_series_term[1] == "teff_sin1"
    assert group("observed_data")["band"].flag_meanings == "B V I"


def test_an_earlier_result_is_kept_unless_overwritten(result, saved):
    for name in ("corner.png", "ladder.pdf", "table.tex"):
        (saved / name).write_text("of the earlier result")
    (saved / "notes.txt").write_text("the user's")
    with pytest.raises(ipbw.InputError, match="--overwrite"):
        result.save(saved)
    result.save(saved, overwrite=True, report=False)
    assert {file.name for file in saved.iterdir()} == {"summary.json", "posterior.nc", "notes.txt"}


def test_a_failed_write_leaves_the_earlier_result(result, saved, monkeypatch):
    before = {file: file.read_bytes() for file in saved.iterdir()}

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        ipbw.classic(result.star).save(saved, overwrite=True)
    assert {file: file.read_bytes() for file in saved.iterdir()} == before


def test_a_newer_or_damaged_file_is_refused(saved):
    stored = saved / "posterior.nc"
    with h5netcdf.File(stored, "a") as file:
        file.attrs["format"] = 99
    with pytest.raises(ipbw.InputError, match="Upgrade"):
        ipbw.load(saved)
    stored.write_bytes(stored.read_bytes()[:5000])
    with pytest.raises(ipbw.InputError, match="damaged"):
        ipbw.load(saved)


def test_a_run_stored_in_format_1_still_opens(tmp_path):
    """The file is frozen: never write it again."""
    old = ipbw.load(shutil.copy(STORED / "format1" / "posterior.nc", tmp_path))
    assert old.star.bands == ("V", "I")
    assert len(old.settings.calibration.stars) == 24
    median = old.document["posterior"]["distance"]["median"]
    assert np.median(old.draws["distance"]) == pytest.approx(median)
    assert "not-converged" in old.save_report(tmp_path).read_text()
    assert ipbw.classic(old.star, old.settings).document["classic"]["A"]["distance"] > 0


def test_a_renamed_field_keeps_its_stored_key():
    @dataclass
    class Renamed:
        middle: float
        new: int = 0

    codec = Codec({Renamed: "median=middle new?"})
    assert codec.decode({"median": 2.0}, Renamed, "It") == Renamed(2.0)
    assert codec.encode(Renamed(2.0)) == {"median": 2.0}
    with pytest.raises(ipbw.InputError, match="required field missing"):
        codec.decode({"middle": 2.0}, Renamed, "It")
    with pytest.raises(AttributeError, match="no field median"):
        Codec({Renamed: "median"}).encode(Renamed(2.0))
