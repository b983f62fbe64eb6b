"""Summaries as astropy tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.report.numbers import Document

_ENDS = ("", "_low", "_high")


def interval_columns(posterior: Document | None) -> dict[str, float | None]:
    """Return each quantity with its ``_low`` and ``_high``."""
    return {
        name + end: posterior[name][end[1:] or "median"] if posterior else None
        for name in QUANTITIES
        for end in _ENDS
    }


def rows_table(rows: Sequence[Mapping[str, Any]], document: Document) -> Any:
    """Return rows as a table, masked where they have no value, with the warnings in ``meta``."""
    from astropy.table import MaskedColumn, Table

    units = {name + end: found.unit for name, found in QUANTITIES.items() for end in _ENDS}
    table = Table(meta={"format": document["format"], "warnings": list(document["warnings"])})
    for name in dict.fromkeys(key for row in rows for key in row):
        cells = [row.get(name) for row in rows]
        empty = [cell is None for cell in cells]
        filler = "" if any(isinstance(cell, str) for cell in cells) else np.nan
        values = [filler if cell is None else cell for cell in cells]
        unit = units.get(name)
        column = MaskedColumn(values, mask=empty, unit=unit)
        table[name] = column if any(empty) else column.filled()
    return table


def summary_table(document: Document) -> Any:
    """Return a row for each quantity, setting, phase, method or star, as suits the kind."""
    match document["kind"]:
        case "fit":
            rows = [{"quantity": name, **found} for name, found in document["posterior"].items()]
        case "classic":
            rows = [{"setting": name, **found} for name, found in document["classic"].items()]
        case "blazhko":
            rows = [
                {"modulation_phase": at["modulation_phase"], **interval_columns(at["posterior"])}
                for at in document["phases"]
            ]
        case "validation":
            rows = [{"method": name, **found} for name, found in document["methods"].items()]
        case "population":
            rows = document["members"]
        case _:
            rows = document["catalogue"]
    codes = ",".join(warning["code"] for warning in document["warnings"])
    if codes and document["kind"] != "batch":  # A printed table does not show its ``meta``.
        rows = [row | {"warnings": codes} for row in rows]
    return rows_table(rows, document)
