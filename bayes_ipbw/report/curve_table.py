"""``curves.ecsv``: every curve of one star through one cycle.

It is written without astropy, whose tables take as long to import as three figures to draw.
"""

import json
import re

import numpy as np

from bayes_ipbw.pipeline.fitted import Fitted
from bayes_ipbw.results.curves import PHYSICAL
from bayes_ipbw.results.summary_format import CODEC, FORMAT
from bayes_ipbw.support.arrays import Array

_PHASE = np.arange(100) / 100


def _yaml(value: object) -> str:
    """Return one line of ASCII. JSON is YAML, apart from how it escapes rare characters."""
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[^ -~]", lambda found: f"\\U{ord(found[0]):08x}", text)


def curves_ecsv(result: Fitted) -> str:
    star = result.run.star
    meta = {
        "format": FORMAT,
        "name": star.name,
        "model": result.record.model,
        "period": star.period,
        "epoch": star.epoch,
        "phase_zero": f"maximum light in {star.reference_band}",
        "interval": "medians, with the 16th and 84th percentiles as _low and _high",
        "labels": star.labels,
        "warnings": CODEC.encode(result.record.warnings),
    }
    columns = [{"name": "phase"}]
    values: list[Array] = [_PHASE]
    for name in (*star.bands, *result.colours, *PHYSICAL):
        curve = result.curve(name, _PHASE)
        columns += [{"name": name + end, "unit": curve.unit} for end in ("", "_low", "_high")]
        values += [curve.median, curve.low, curve.high]
    header = ["%ECSV 1.0", "---", "datatype:"]
    header += [f"- {_yaml(column | {'datatype': 'float64'})}" for column in columns]
    header += ["meta:", *(f"  {key}: {_yaml(value)}" for key, value in meta.items())]
    lines = [f"# {line}" for line in header] + [" ".join(_yaml(c["name"]) for c in columns)]
    lines += [" ".join(f"{value:.6g}" for value in row) for row in np.transpose(values)]
    return "\n".join(lines) + "\n"
