"""Small inputs of the kinds that fail in silence, each with its right answer."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

import bayes_ipbw as ipbw
from bayes_ipbw.io.starlist import read_star_list

RRAB = "--period 0.5537 --feh -1.5 --ebv 0.05"
R = "rrab/light_curves.csv --period 0.55 --feh -1.5 --ebv 0.05"
DCEP = "--type dcep --period 12 --feh 0 --ebv 0.05"
C = f"dcep/light_curves.csv {DCEP}"
QUICK = {"fit": "--seed 1 --no-report", "batch": "--catalogue-only --seed 1 --jobs 1"}
QUICK["blazhko"] = QUICK["fit"]


@pytest.fixture
def run(shared, cli, tmp_path, monkeypatch):
    """Run a command in a folder of cases; return its status, its words and its summary."""

    def command(folder, line):
        monkeypatch.chdir(shared / "cases" / folder)
        words = shlex.split(line)
        if words[0] in QUICK:
            words += [*QUICK[words[0]].split(), "--out", tmp_path / "out"]
        status, shown, said = cli(*words)
        file = tmp_path / "out" / "summary.json"
        return (
            status,
            " ".join((shown + said).split()),
            file.exists() and json.loads(file.read_text()),
        )

    return command


FILES = [
    ("inspect colours/empty_r_i.csv", 0, "40 I points"),
    ("inspect colours/half_r_i.csv", 0, "40 I points"),
    ("inspect magnitudes/pipeline_V.csv", 0, "V 40 1 10.195 11.106 0.010"),
    ("inspect sdss_r=magnitudes/ptf.csv", 0, "30 sdss_r points from columns mag_autocorr"),
    ("inspect magnitudes/std_V.csv --columns mag=mag_std", 0, "mag_std, err_mag_std"),
    ("batch lists/vartype.csv", 2, "anomalous Cepheid"),
    ("batch lists/vari_rrlyrae.csv --photometry lists/phot.csv", 2, "double-mode"),
    ("batch lists/mode.csv --type dcep", 0, "S1 good ok 10"),
    ("batch lists/ogle_query.txt", 0, " ok 10"),
    ("batch lists/av.csv", 0, "divide it by R_V"),
    (f"fit rrab.csv {RRAB} --priors priors/wall.toml", 0, "distance at 950"),
    (f"fit rrab.csv {RRAB} --velocities velocities/rv_err_ms.csv", 2, "about 1000 km/s"),
    ("inspect rrab.csv --name A --velocities velocities/rv_other_star.csv", 0, "different-stars"),
    ("inspect rrab.csv --velocities velocities/rv_svrad.rdb", 0, "bjd, vrad, svrad"),
    ("inspect rrab.csv --velocities velocities/rv_placeholder.csv", 0, "5 placeholders"),
    ("inspect rrab.csv --velocities velocities/rv_flagged.csv", 0, "6 flagged"),
    ("inspect containers/null_zero/photo.dat", 0, "26 I points"),
    ("inspect containers/cds_ascii.fits", 0, "26 I points"),
    ("inspect containers/time_column.fits", 0, "2460000.2980"),
]
SILENT = [
    (f"fit {R} --velocities rv_wrong_sign.csv", 2, "the other sign"),
    (f"fit {C} --name 'ZZ Cyg' --diameters one_row_per_star.csv", 2, "no star called ZZ Cyg"),
    ("inspect dcep/light_curves.csv --name 1001 --temperatures teff_by_source_id.csv", 0, "1 temp"),
    (f"fit {C} --type t2cep", 0, "cannot confirm the class"),
    ("batch list_type_typo.csv --type dcep", 0, "'Type II' names no kind of star"),
    ("batch list_unused.csv --use-parallax", 0, "the list has no parallax"),
    ("batch list_unused.csv", 0, "column diameters is not used"),
    ("inspect short_lc.csv --velocities short_rv.csv", 0, "30 radial velocity points"),
    (f"fit {C} --parallax 1.15 --parallax-err 0.015", 0, "[parallax-tension]"),
    (f"fit {R} --parallax 0.9 --parallax-err 0.01", 0, "caution (parallax-tension)"),
    (f"fit dcep/bv_named_vi.csv {DCEP}", 0, "Verdict: caution"),
    (
        "fit rrc/bv_named_vi.csv --type rrc --period 0.32 --feh -1.5 --ebv 0.05",
        0,
        "Verdict: caution",
    ),
    ("inspect rrab/series.json", 0, "amplitude 0.896"),
    ("classic dcep/sparse.csv --type dcep --period 12", 2, "A-D need two bands"),
    *(
        (f"batch long_list.csv --photometry long_{way}", 0, "Vé2 good ok")
        for way in ("cp1252.csv", "decimal_comma.tsv", "utf16.csv", "two_notes.csv")
    ),
]


@pytest.mark.parametrize(
    ("folder", "line", "status", "words"),
    [*(("files", *case) for case in FILES), *(("silent", *case) for case in SILENT)],
)
def test_it_gives_the_right_value_or_names_the_cause(run, folder, line, status, words):
    found = run(folder, line)
    assert words in found[1]
    assert found[0] == status


@pytest.mark.parametrize(
    "more",
    [
        "tess=space/tess_lc.fits",
        "tess=space/tess_lc.fits --columns flux=PDCSAP_FLUX",
        "tess=space/tess_lc.fits --columns tess_lc.fits:flux=SAP_FLUX",
        "tess=space/tess_btjd.csv",
        "tess=space/tess_lightkurve.csv --time-system btjd",
    ],
)
def test_tess_joins_other_photometry(run, more):
    status, words, _ = run("files", f"inspect rrab_V.csv {more} --flux-zero-point 20.44")
    assert (status, "40 V points" in words, "2460000.0000 2460008.3125" in words) == (0, True, True)


@pytest.mark.parametrize(
    "file", ["rv_mixed_origin.csv", "rv_gaia.csv", "rv_nohead.txt", "rv_radvel.txt", "rv_vr.csv"]
)
def test_velocities_in_other_layouts_give_the_systemic_velocity(run, file):
    summary = run("files", f"fit rrab.csv {RRAB} --velocities velocities/{file}")[2]
    found = summary["posterior"]["systemic_velocity"]
    assert (found["median"], found["sd"]) == pytest.approx((-39.95, 0.29), abs=0.1)


def test_one_outside_distance_counts_once(run, tmp_path):
    run("silent", "batch cluster/stars.csv --use-parallax")
    status, words, _ = run("silent", f"population {tmp_path / 'out'} --no-report")
    found = json.loads((tmp_path / "out/population/summary.json").read_text())["distance"]
    assert (status, "distance-repeated" in words) == (0, True)
    assert found["sd"] == pytest.approx(200, rel=0.15)
    in_kpc = f"population {tmp_path / 'out'} --no-report --distance 5 --distance-err 0.1"
    assert "do-not-quote" in run("silent", in_kpc)[1]


def test_a_mended_list_loses_its_warning_and_a_copied_shard_is_passed_over(run, tmp_path):
    assert "row-skipped" in run("silent", "batch resume_1.csv")[1]
    (shard,) = Path(tmp_path / "out/catalogue.shards").glob("*.json.gz")
    shutil.copy(shard, shard.with_name("0000001 (1).json.gz"))
    status, words, _ = run("silent", "batch resume_2.csv")
    assert (status, "row-skipped" in words, "A good ok" in words) == (0, False, True)


@pytest.mark.long
def test_a_modulated_rrc_star_has_the_temperature_of_its_plain_fit(run):
    line = "modulated_rrc/light_curves.csv --period 0.32 --feh -1.5 --overwrite"
    plain = run("silent", f"fit {line}")[2]["posterior"]["teff"]
    found = run("silent", f"blazhko {line} --modulation-period 30")[2]["posterior"]["teff"]
    assert abs(found["median"] - plain["median"]) < 0.5 * plain["sd"]


def test_unlabelled_double_mode_stars_are_refused_as_that(shared):
    for entry in read_star_list(shared / "magellanic/rrd/stars.csv")[::4]:
        with pytest.raises(ipbw.InputError, match="double-mode"):
            ipbw.read_star(entry.sources, period=entry.period)
