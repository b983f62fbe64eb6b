"""The codec of calibration files: format 2, and the migration of format 1."""

import hashlib
import json
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from bayes_ipbw.model.systematics.calibration import (
    Calibration,
    Fold,
    PaperBias,
    Reference,
    Teacher,
    WesenheitRelation,
)
from bayes_ipbw.model.systematics.layout import PER_BAND, SHARED
from bayes_ipbw.model.systematics.scales import DiscrepancyScales
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.support import files
from bayes_ipbw.support.codec import Codec
from bayes_ipbw.support.messages import InputError

FORMAT = 2
NAME = "calibration.json"

REFERENCE_LAYOUTS = {
    PaperBias: "stars bias rms",
    WesenheitRelation: "stars zero log_period feh",
    Reference: "paper_bias wesenheit skipped?",
    DiscrepancyScales: "slow fast grey shock stretch table zero_point mass ultraviolet "
    "ultraviolet_mean nights blending mean temperature horizontal colour_term survey_shape "
    "population_mass population_teff",
}
_CODEC = Codec(
    {
        **REFERENCE_LAYOUTS,
        Teacher: "name fold? signature?",
        Fold: "mean[] noise=scales",
        Calibration: "type ranges atmospheres template reference bands surveys noise=scales "
        "noise_errors=scale_errors effects mean[] cholesky=root[] stars=teachers folds",
    }
)


def encode_calibration(calibration: Calibration) -> dict[str, Any]:
    """Return the file's content. A Cholesky factor stays valid when rounded."""
    stored = _CODEC.encode(calibration)
    for part in (stored, *stored["folds"]):
        part["mean"] = (part["mean"].round(7) + 0.0).tolist()
    rows = calibration.root.round(7) + 0.0
    stored["cholesky"] = [row[: index + 1].tolist() for index, row in enumerate(rows)]
    return {"format": FORMAT, **stored}


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has a whole series for each band, in place of the smooth effects."""
    effects = {f"series {band}": PER_BAND for band in stored["bands"]} | SHARED
    del effects["teff_relation"]
    return stored | {"effects": effects, "stars": [{"name": name} for name in stored["stars"]]}


def decode_calibration(stored: dict[str, Any]) -> Calibration:
    stored = _from_format_1(stored) if stored["format"] == 1 else dict(stored)
    size = sum(stored["effects"].values())
    root = np.zeros((size, size))
    root[np.tril_indices(size)] = np.concatenate(stored["cholesky"])
    own, *folds = (
        part | {"mean": np.array(part["mean"], dtype=float).reshape(size)}
        for part in (stored, *stored.get("folds", ()))
    )
    if not np.isfinite(root + own["mean"]).all() or np.diag(root).min() <= 0:
        raise ValueError("its mean and covariance are not those of a Gaussian")
    return _CODEC.decode(own | {"cholesky": root, "folds": folds}, Calibration, "The calibration")


@lru_cache(maxsize=8)
def checksum(calibration: Calibration) -> str:
    """Return the SHA-256 of the numbers that every fit with it uses."""
    stored = encode_calibration(calibration.bare())
    return hashlib.sha256(json.dumps(stored).encode()).hexdigest()


def write_calibration(calibration: Calibration, path: files.PathLike, overwrite: bool) -> None:
    files.refuse_overwrite(path, overwrite)
    entries = [
        f" {json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in encode_calibration(calibration).items()
    ]
    files.write_text(path, "{\n" + ",\n".join(entries) + "\n}\n")


def load_calibration(path: files.PathLike) -> Calibration:
    """Read a calibration file, or the one in a folder that ``calibrate`` wrote."""
    if Path(path).is_dir():
        path = Path(path) / NAME
    stored = files.read_json(path, FORMAT, "calibration")
    try:
        return decode_calibration(stored)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is not a whole calibration ({error!r}). Make one with `bayes-ipbw calibrate`."
        ) from error


def shipped_calibration(pulsator: Pulsator) -> Calibration | None:
    return _shipped(pulsator.calibration) if pulsator.is_calibrated else None


_shipped = cache(load_calibration)
