"""The Fourier series in the rows of Gaia's table of RR Lyrae stars."""

from itertools import islice

import numpy as np
import pytest

from bayes_ipbw import InputError
from bayes_ipbw.io.starlist import read_star_list
from bayes_ipbw.lightcurves.gaia_series import gaia_curves
from bayes_ipbw.physics.relations import intensity_mean
from bayes_ipbw.survey.listed import Choices

PHASE = np.arange(500) / 500


def row(**changes):
    cells = {}
    for band, epoch in (("g", 1700.0), ("bp", 1700.1), ("rp", 1700.2)):
        cells |= {
            f"fund_freq1_harmonic_ampl_{band}": "(0.3, 0.1, NaN)",
            f"fund_freq1_harmonic_ampl_{band}_error": "(0.01, 0.01, NaN)",
            f"fund_freq1_harmonic_phase_{band}": "(1.0, 2.5, 0.0)",
            f"zp_mag_{band}": "12",
            f"reference_time_{band}": str(epoch),
            f"int_average_{band}_error": "0.01",
        }
    return cells | changes


def test_each_band_counts_from_its_own_reference_time():
    angle = 2 * np.pi * (PHASE - 0.2 / 0.5)
    expected = 12 + 0.3 * np.cos(angle + 1.0) + 0.1 * np.cos(2 * angle + 2.5)
    assert gaia_curves(row(), 0.5)["gaia_rp"](PHASE) == pytest.approx(expected)


def test_an_empty_cell_is_named():
    with pytest.raises(InputError, match="empty or an unreadable cell"):
        gaia_curves(row(zp_mag_g=""), 0.5)


def test_the_archives_rows_give_its_own_means_and_amplitudes(shared):
    for entry in islice(read_star_list(shared / "gaia" / "vari_rrlyrae.csv"), 1, 30):
        for band, curve in gaia_curves(entry.extra, entry.period).items():
            mean, swing = (entry.extra[f"{n}_{band[5:]}"] for n in ("int_average", "peak_to_peak"))
            assert intensity_mean(curve(PHASE)) == pytest.approx(float(mean), abs=0.005)
            assert np.ptp(curve(PHASE)) == pytest.approx(float(swing), abs=0.002)
    star = Choices.of({}).star(entry)
    assert {*star.bands} == {"gaia_g", "gaia_bp", "gaia_rp"}
    assert star.feh_origin != "given"  # Gaia's metallicity comes from the same curves.


def test_array_columns_are_read_as_their_text_is(shared):
    typed = {entry.name: entry for entry in read_star_list(shared / "gaia" / "vari_rrlyrae.csv")}
    for entry in read_star_list(shared / "gaia" / "vari_rrlyrae_8_rows.fits"):
        found, expected = (gaia_curves(e.extra, e.period) for e in (entry, typed[entry.name]))
        assert found["gaia_rp"](PHASE) == pytest.approx(expected["gaia_rp"](PHASE), abs=1e-3)
