"""What the clean stars of a class are like, and how far from that one may be."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ipbw.model.amplitudes import AmplitudeRelation, shipped_relation, stored_limits
from bayes_ipbw.pipeline.doubts.signs import Signs
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.support.severities import CAUTION, NOTE, SEVERE

BLEND_SIGNS = ("amplitude", "temperature", "mass", "grey_light", "red_light")
"""The signs that are weighed together to find a blend, since none shows it alone."""

MINIMUM_SCATTER = 0.006
"""The least scatter of log T_eff at minimum light."""


@dataclass(frozen=True)
class Limits:
    """Learned by ``python -m bayes_ipbw.benchmarks verdicts --learn``.

    Attributes
    ----------
    minimum
        The usual log T_eff at minimum light.
    centre, covariance, blends
        Of the ``BLEND_SIGNS`` in clean stars; and how each kind of blend moves them.
    bounds
        For each statistic, the values above which it is a caution, and perhaps severe.
    """

    stars: int
    amplitude: AmplitudeRelation
    minimum: float
    centre: list[float]
    covariance: list[list[float]]
    blends: dict[str, list[float]]
    bounds: dict[str, list[float]]

    def signed(self, signs: Signs) -> dict[str, float]:
        """Return every sign that the fit has, in σ."""
        found = dict(signs.scores)
        if signs.features is not None:
            excess, error = self.amplitude.excess(signs.features)
            found["amplitude"] = excess / error
        if signs.minimum:
            log_teff, error = signs.minimum
            found["minimum"] = (log_teff - self.minimum) / float(np.hypot(error, MINIMUM_SCATTER))
        return found

    def statistics(self, signs: Signs) -> dict[str, float]:
        """Return the numbers that ``bounds`` judge. A blend's is Fisher's discriminant."""
        signed = self.signed(signs)
        found = {name: abs(value) for name, value in signed.items() if "_light" not in name}
        if "amplitude" in signed:
            present = [index for index, name in enumerate(BLEND_SIGNS) if name in signed]
            away = [signed[BLEND_SIGNS[index]] - self.centre[index] for index in present]
            covariance = np.array(self.covariance)[np.ix_(present, present)]
            shifts = np.array(list(self.blends.values()))[:, present]
            weights = np.linalg.solve(covariance, shifts.T).T
            found["blend"] = float(max(weights @ away / np.sqrt((weights * shifts).sum(axis=1))))
        return found

    def severities(self, signs: Signs) -> dict[str, str]:
        return {
            name: (NOTE, CAUTION, SEVERE)[int(np.searchsorted(self.bounds[name], value))]
            for name, value in self.statistics(signs).items()
        }


def shipped_limits(pulsator: Pulsator) -> Limits | None:
    """Return the limits of a class, if it has any."""
    if (stored := stored_limits(pulsator)) is None:
        return None
    fields: dict[str, Any] = stored | {"amplitude": shipped_relation(pulsator)}
    return Limits(**fields)
