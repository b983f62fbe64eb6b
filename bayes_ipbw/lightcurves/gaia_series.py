"""The Fourier series in a row of Gaia's ``vari_rrlyrae``, as its archive gives them.

A band is zp_mag + Σ A_k cos(2π k f (t − reference_time) + φ_k), each with its own reference time.
"""

import re
from collections.abc import Mapping

import numpy as np

from bayes_ipbw.io.starlist import GAIA_SERIES
from bayes_ipbw.lightcurves.fourier import BandCurve
from bayes_ipbw.physics import harmonics
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

_BANDS = ("g", "bp", "rp")
_LEAST_ERROR = 0.001  # mag

_ALIASING = 0.3
"""A harmonic that one band has and another lacks leaks by this share into the other's terms.

That is √(2/N) for the two dozen epochs that Gaia has of a star.
"""


def gaia_curves(cells: Mapping[str, str], period: float) -> dict[str, BandCurve]:
    """Return the curves of the bands that have a series."""

    def numbers(name: str) -> Array:
        words = re.findall(r"[^\s,()\[\]]+", cells[name])
        values = np.array([word for word in words if word not in ("--", "null")], dtype=float)
        return values[np.isfinite(values)]

    curves = {}
    try:
        amplitudes = {band: numbers(f"{GAIA_SERIES}_{band}") for band in _BANDS}
        longest = max(amplitudes.values(), key=len)
        for band, amplitude in ((band, own) for band, own in amplitudes.items() if len(own)):
            phase = numbers(f"fund_freq1_harmonic_phase_{band}")[: len(amplitude)]
            (mean,), (epoch,) = numbers(f"zp_mag_{band}"), numbers(f"reference_time_{band}")
            series = harmonics.from_sine_terms(mean, amplitude, phase + np.pi / 2)
            series = harmonics.shifted(series, (numbers("reference_time_g")[0] - epoch) / period)
            # The phases' own errors include that of the frequency, which all bands share.
            errors = numbers(f"{GAIA_SERIES}_{band}_error")[: len(amplitude)]
            errors = np.append(numbers(f"int_average_{band}_error"), errors.repeat(2))
            aliased = _ALIASING * np.linalg.norm(longest[len(amplitude) :])
            covariance = np.diag(np.maximum(errors, _LEAST_ERROR) ** 2 + aliased**2)
            curves[f"gaia_{band}"] = BandCurve.from_series(series, covariance)
    except KeyError as error:
        raise InputError(f"Gaia's series need the column {error.args[0]} too.") from error
    except (IndexError, ValueError) as error:
        raise InputError("Its Fourier series has an empty or an unreadable cell.") from error
    if not curves:
        raise InputError("Its row has no Fourier series.")
    return curves
