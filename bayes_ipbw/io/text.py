"""Text as people type it: numbers, names and units in the cells and headings of a table."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "...", "?", "*", "na", "n/a", "#n/a"}
    | {"nan", "null", "none", "indef"}
)

# Factors to the units used inside: days, mag, pc, mas and km/s.
UNIT_FACTORS = {
    **dict.fromkeys(("h", "hr", "hour", "hours"), 1 / 24),
    **dict.fromkeys(("min", "minutes"), 1 / 1440),
    **dict.fromkeys(("s", "sec", "seconds"), 1 / 86400),
    "yr": 365.25,
    "mmag": 1e-3,
    "kpc": 1e3,
    "Mpc": 1e6,
    "arcsec": 1e3,
    **dict.fromkeys(("uas", "µas", "μas", "m/s", "ms-1", "m.s-1"), 1e-3),
}
JANSKYS = {"Jy": 1.0, "mJy": 1e-3, "uJy": 1e-6, "μJy": 1e-6, "µJy": 1e-6, "nJy": 1e-9}
_PLAIN_UNITS = {"d", "day", "days", "mag", "pc", "mas", "km/s", "deg", "degrees", "rad", "dex"}
_PLAIN_UNITS |= {"kms-1", "km.s-1"}
_SEXAGESIMAL_UNITS = {"h:m:s", "d:m:s", "hms", "dms"}

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ ,.'’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_BRACKETED_END = re.compile(r"(.+)[(\[]([^()\[\]]*)[)\]]")


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """Return a cell's value: NaN if it is marked as missing, None if it cannot be read.

    ``decimal`` is the mark that the table mostly uses. Where that is the point, 1,234 could
    mean two things and is not read; likewise 1.234 among decimal commas.
    """
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    text = text.strip()
    if text.lower() in MISSING:
        return math.nan
    text = text.replace("−", "-").replace("–", "-")
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[2] != decimal:
        whole, mark, fraction = grouped.groups(default="")
        if mark in ",." and whole.count(mark) == 1 and not fraction:
            return None
        return float(f"{whole.replace(mark, '')}.{fraction}")
    if grouped and (grouped[3] or text.count(decimal) > 1):
        return float(f"{grouped[1].replace(decimal, '')}.{grouped[3] or ''}")
    text = text.replace(",", ".")
    return float(text) if _PLAIN_NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark."""
    value = parse_number(cell, "," if "," in cell else ".")
    return value is not None and not math.isnan(value)


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that most of these cells use."""
    marks = [cell[max(cell.rfind(","), cell.rfind("."))] for cell in cells if is_number(cell)]
    return "," if marks.count(",") > marks.count(".") else "."


@lru_cache(maxsize=4096)
def squeeze(name: str) -> str:
    """Keep only a name's letters and digits."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name))


def key(name: str) -> str:
    """Return the form in which column names are compared: ``E(B-V)`` is ``ebv``."""
    return squeeze(name).casefold()


def words(name: str) -> list[str]:
    """Split a name at its punctuation, and where a capital follows a small letter."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def star_key(name: str) -> str:
    """Return the form in which stars' names are compared: ``RR CET`` is ``rr_cet``."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def as_unit(text: str) -> str | None:
    """Return the unit that ``text`` spells, bare or in brackets, if it is one."""
    unit = text.strip("()[] ").replace(" ", "")
    if unit in UNIT_FACTORS or unit in JANSKYS:
        return unit
    # A capital H is a passband, not an hour.
    known = _PLAIN_UNITS | _SEXAGESIMAL_UNITS | (UNIT_FACTORS.keys() - {"h"})
    return unit.lower() if unit.lower() in known else None


def split_unit(heading: str) -> tuple[str, str]:
    """Split ``distance (kpc)`` into name and unit; ``E(B-V)`` stays whole."""
    match = _BRACKETED_END.fullmatch(heading.strip())
    if match and (unit := as_unit(match[2])):
        return match[1].strip(), unit
    if heading[-5:].lower() in ("_mmag", " mmag"):
        return heading[:-5].strip(), "mmag"
    return heading.strip(), ""


def listing(names: Iterable[str], most: int = 12, width: int = 40) -> str:
    """Join names for a message, cutting a long list short."""
    shown = [name if len(name) <= width else name[:width] + "…" for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest
