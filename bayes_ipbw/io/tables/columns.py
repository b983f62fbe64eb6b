"""Numeric columns, by role, from any table that the readers understand."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_ipbw.io.tables.cells import key, listing, split_unit
from bayes_ipbw.io.tables.formats import load_sheet
from bayes_ipbw.io.tables.sheet import STAR_COLUMNS
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError


def read_columns(
    source: Any,
    roles: Mapping[str, Sequence[str]],
    optional: Collection[str] = (),
    name: str | None = None,
    texts: Collection[str] = (),
) -> dict[str, Array]:
    """Read numeric columns from a file or an astropy table.

    Parameters
    ----------
    roles
        For each role, the names that its column may have, best first. The role's own name
        counts too. Case and punctuation do not matter.
    optional
        Roles that are left out of the result if the table lacks them, and whose empty cells
        are NaN. Rows with an empty cell in any other role are dropped.
    name
        Picks one star's rows from a table of several.
    texts
        Roles whose cells are kept as text.

    Columns that declare a unit come out in days, mag, pc, mas or km/s.
    """
    aliases = {role: list(dict.fromkeys([*names, role])) for role, names in roles.items()}
    known = {key(alias) for names in aliases.values() for alias in names}
    sheet = load_sheet(source, lambda row: sum(key(split_unit(cell)[0]) in known for cell in row))
    sheet.refuse_faults()
    sheet, _ = sheet.of_star(sheet.find(STAR_COLUMNS), name)
    found: dict[str, Any] = {}
    complete = np.ones(len(sheet), dtype=bool)
    for role, names in aliases.items():
        column = sheet.find(names)
        if column is None:
            if role in optional:
                continue
            raise InputError(
                f"{sheet.source} has no {role} column: {sheet.titles()}. "
                f"Call it one of {listing(names)}."
            )
        if role in texts:
            labels, codes = sheet.labels(column)
            found[role] = np.array(labels)[codes]
            continue
        found[role], unreadable = sheet.numbers(column)
        if unreadable.any():
            complaint = sheet.complaint(int(np.argmax(unreadable)), column)
            raise InputError(f"{complaint}. Correct it, or empty the cell.")
        if role not in optional:
            complete &= ~np.isnan(found[role])
    if not complete.any():
        required = listing(role for role in roles if role not in optional)
        raise InputError(f"No row of {sheet.source} has a value for each of {required}.")
    return {role: values[complete] for role, values in found.items()}
