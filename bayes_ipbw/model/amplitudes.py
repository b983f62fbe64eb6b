"""The amplitude that a light curve's period and shape call for, and the file that holds it.

That file has all the limits of a class's clean stars, by which the verdict judges a fit.
"""

import json
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bayes_ipbw.model.calibration import Provenance
from bayes_ipbw.model.star_model import StarModel
from bayes_ipbw.physics import templates
from bayes_ipbw.physics.atmospheres import DATA
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.support import files
from bayes_ipbw.support.arrays import Array

LEAST_SCATTER = 0.06
"""Of ln amplitude about the relation, for a curve without noise."""

_DRAWS = 64
_REACH = 3.0  # in widths; the relation is not extrapolated further


def curve_features(model: StarModel) -> Array:
    """Return the features of the curve in the class's reference band, then draws of them."""
    pulsator = model.star.pulsator
    typical = pulsator.guide_curve(3) * pulsator.amplitudes[1] / 2
    own = templates.features(typical, pulsator.middle_period)
    noise = np.random.default_rng(0).normal(size=(_DRAWS, len(own)))
    noise[0] = 0
    return own + model.predictors[: len(own)] + noise @ model.predictor_root[: len(own), : len(own)]


def shape_of(features: Array, phases: list[float]) -> Array:
    """Return log P, R21, R31, and φ21 and φ31 less their usual ``phases``."""
    ratios = (features[..., 2::2] + 1j * features[..., 3::2]) / features[..., 1:2]
    angles = np.angle(ratios * np.exp(-1j * np.array(phases)))
    return np.concatenate([features[..., :1], np.abs(ratios), angles], axis=-1)


@dataclass(frozen=True)
class AmplitudeRelation:
    """ln(first harmonic) is quadratic in ``shape_of``, counted in ``widths`` from ``centre``.

    Stars stray from it by ``spread`` times their errors.
    """

    phases: list[float]
    centre: list[float]
    widths: list[float]
    slopes: list[float]
    spread: float = 1.0

    def terms(self, features: Array) -> Array:
        own = (shape_of(features, self.phases) - self.centre) / self.widths
        own = np.column_stack([np.ones(len(own)), np.clip(own, -_REACH, _REACH)])
        first, second = np.triu_indices(own.shape[1])
        return own[:, first] * own[:, second]

    def excess(self, features: Array) -> tuple[float, float]:
        """Return ln of the amplitude over the expected one, and its error."""
        excess = np.log(np.abs(features[:, 1]) + 1e-6)
        excess -= self.terms(features) @ self.slopes
        return float(excess[0]), self.spread * float(np.hypot(excess.std(), LEAST_SCATTER))


def limits_file(pulsator: Pulsator) -> Path:
    return DATA / f"{pulsator.key}_limits.json"


@cache
def _read(path: Path) -> dict[str, Any] | None:
    if not path.is_file():
        return None
    stored = json.loads(path.read_text(encoding="utf-8"))
    return {key: value for key, value in stored.items() if key != "provenance"}


def stored_limits(pulsator: Pulsator) -> dict[str, Any] | None:
    """Return what was learned of a class's clean stars, if enough have been measured."""
    return _read(limits_file(pulsator))


def store_limits(pulsator: Pulsator, limits: dict[str, Any], provenance: Provenance) -> None:
    """Replace a class's limits in the package, for this process too."""
    rounded = json.loads(json.dumps(limits), parse_float=lambda x: round(float(x), 4))
    stored = rounded | {"provenance": asdict(provenance)}
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items()]
    files.write_text(limits_file(pulsator), "{\n" + ",\n".join(lines) + "\n}\n")
    _read.cache_clear()


def shipped_relation(pulsator: Pulsator) -> AmplitudeRelation | None:
    stored = stored_limits(pulsator)
    return AmplitudeRelation(**stored["amplitude"]) if stored else None
