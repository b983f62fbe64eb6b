"""Warnings for a star that is unlike the clean stars of its class."""

from dataclasses import replace

import numpy as np

from bayes_ipbw.pipeline.doubts.limits import Limits
from bayes_ipbw.pipeline.doubts.signs import Signs
from bayes_ipbw.support.messages import Notice
from bayes_ipbw.support.severities import NOTE, SEVERE

_COLOUR_ADVICE = (
    "The likely cause is a band's zero point, a misnamed band (g and r for V and R) or the "
    "reddening. Check those; a third band tells them apart."
)
_REGRADED = {"mass-prior-tension": "mass", "temperature-prior-tension": "temperature"}


def _messages(signs: Signs, limits: Limits) -> dict[str, tuple[str, str]]:
    """Return the code and the message that each statistic would raise."""
    signed, blend = limits.signed(signs), limits.statistics(signs).get("blend", 0.0)
    hotter, bluer = signed.get("temperature", 0.0), signed.get("minimum", 0.0)
    excess = 0.0 if signs.features is None else limits.amplitude.excess(signs.features)[0]
    return {
        "temperature": (
            "unusual-temperature",
            f"The colours make the star {abs(hotter):.1f} sigma too "
            f"{'hot' if hotter > 0 else 'cool'} for its period and light curve, so the distance "
            "is likely too "
            f"{'long' if hotter > 0 else 'short'}. {_COLOUR_ADVICE}",
        ),
        "minimum": (
            "minimum-colour",
            f"At minimum light the star is {abs(bluer):.1f} sigma too "
            f"{'blue' if bluer > 0 else 'red'} for its class. {_COLOUR_ADVICE}",
        ),
        "amplitude": (
            "amplitude-shape",
            f"The amplitude is {np.exp(excess):.2f} times what the period and the curve's shape "
            "call for. The star may be blended, modulated or of another class, such as an "
            "anomalous Cepheid. Check --type and an image of the field.",
        ),
        "amplitude_ratio": (
            "amplitude-ratio",
            f"The bands' amplitudes are {signed.get('amplitude_ratio', 0.0):.1f} sigma from their "
            "usual ratios. A band may be misnamed or blended, or have seen another part of a "
            "modulation. Check the bands' names, and compare with fewer --bands.",
        ),
        "blend": (
            "blend-suspected",
            f"The amplitudes, shape and colours look like those of a blend ({blend:.1f} sigma), "
            "which makes the distance too short. Look for a neighbour in an image, and try "
            "--blend.",
        ),
    }


def judged(notices: list[Notice], signs: Signs, limits: Limits) -> list[Notice]:
    """Add the limits' warnings. A tension that clean stars often show becomes a note."""
    severities = limits.severities(signs)
    kept = [
        replace(notice, severity=severities.get(_REGRADED.get(notice.code, ""), notice.severity))
        for notice in notices
    ]
    kept += [
        Notice(code, message, severities[name])
        for name, (code, message) in _messages(signs, limits).items()
        if severities.get(name, NOTE) != NOTE
    ]
    if {"observers-disagree", "unusual-temperature"} <= {notice.code for notice in kept}:
        # The zero points are known to be unsound, and the colours show that their mean is too.
        return [replace(n, severity=SEVERE) if n.code == "observers-disagree" else n for n in kept]
    return kept
