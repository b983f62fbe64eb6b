"""Checks that hold for every class: pulls on priors, the distance, and the observers."""

from dataclasses import replace

import numpy as np

from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.sampling.optimum import Optimum
from bayes_ipbw.support.messages import Notice
from bayes_ipbw.support.severities import CAUTION, NOTE, SEVERE

PULL_SIGMA = 3.0, 5.0
"""In widths of the prior: a caution, and severe."""

NEAREST = 100.0
"""pc. No radial pulsator of these classes is nearer; Polaris is at about 135."""

OBSERVERS_APART = 0.07, 0.21
"""mag: once and three times the difference that the fit expects between two observers."""

_PULLED = {
    "ebv": "E(B-V)",
    "feh": "[Fe/H]",
    "amplitude": "the velocity amplitude",
    "p_factor": "the projection factor",
    "log_teff": "T_eff",
    "log_radius": "the radius",
    "log_distance": "the distance",
}
_MAIN_OBSERVER = 0.1  # of a band's points
_BRIGHTEST = 3.0  # mag


def check_pulls(posterior: LogPosterior, optimum: Optimum) -> list[Notice]:
    """Warn of parameters that the data drag far into the tail of their priors."""
    space, chosen = posterior.space, posterior.settings.priors
    pulls = {
        label: float(optimum.scores[index])
        for name, label in _PULLED.items()
        # The default priors on size are flat, and so is that on a small unknown reddening.
        if name not in ("log_radius", "log_distance") or name.removeprefix("log_") in chosen
        for index in space.indices(name)
        if space.has_own_prior[index] and abs(optimum.scores[index]) > PULL_SIGMA[0]
    }
    if posterior.model.star.ebv is None and "ebv" not in chosen:
        pulls.pop(_PULLED["ebv"], None)
    if not pulls:
        return []
    listed = " and ".join(f"{label} by {pull:+.1f} sigma" for label, pull in pulls.items())
    message = (
        f"The data pull {listed} from the prior. Check the value that you gave and its error, and "
        "the bands' names and zero points."
    )
    severe = max(map(abs, pulls.values())) > PULL_SIGMA[1]
    return [Notice("prior-pull", message, SEVERE if severe else CAUTION)]


def check_distance(distance: float) -> list[Notice]:
    """Warn of a distance at which no such star exists."""
    message = (
        f"No such star is as near as {distance:.3g} pc. The magnitudes are likely differential or "
        "instrumental: give --comparison, or calibrate them."
    )
    return [Notice("implausible-distance", message)] if distance < NEAREST else []


def excuse_bright_bands(notices: list[Notice], star: Star) -> list[Notice]:
    """Make a note of magnitudes near zero if the reference band's are not.

    A near star is that bright in the infrared, and a differential band would fail other checks.
    """
    if abs(star.curves[star.reference_band].coefficients[0]) < _BRIGHTEST:
        return notices
    return [
        replace(n, severity=NOTE) if n.code == "differential-magnitudes" else n for n in notices
    ]


def observer_offsets(star: Star, band: str) -> list[tuple[float, int]]:
    """Return each observer's offset in mag and count of points, in the order of the input."""
    if star.points is None or band not in star.points.photometry.bands:
        return []
    mine = star.points.photometry.in_band(band)
    observer = star.points.photometry.observer[mine]
    _, first, counts = np.unique(observer, return_index=True, return_counts=True)
    offsets = star.points.offset[mine][first]
    return list(zip(offsets.tolist(), counts.tolist(), strict=True)) if len(first) > 1 else []


def check_observers(star: Star) -> list[Notice]:
    """Warn if the observers who supply much of a band disagree on its zero point."""
    apart = {}
    for band in star.curves:
        found = observer_offsets(star, band)
        least = _MAIN_OBSERVER * sum(count for _, count in found)
        main = [offset for offset, count in found if count >= least]
        if main and max(main) - min(main) > OBSERVERS_APART[0]:
            apart[band] = max(main) - min(main)
    if not apart:
        return []
    listed = ", ".join(f"{gap:.2f} mag in {band}" for band, gap in apart.items())
    message = (
        f"The observers disagree by {listed}, and their mean is taken for the truth. They likely "
        "used different comparison stars. Keep those whose calibration you trust; the summary has "
        "each one's offset."
    )
    severe = max(apart.values()) > OBSERVERS_APART[1]
    return [Notice("observers-disagree", message, SEVERE if severe else CAUTION)]
