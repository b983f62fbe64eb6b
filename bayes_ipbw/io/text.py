"""Text as people save and type it: from the bytes of a file to text, and from a cell to a value."""

import gzip
import io
import json
import math
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from bayes_ipbw.support.files import PathLike
from bayes_ipbw.support.messages import InputError

MAX_BYTES = 500_000_000

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_SAMPLE = 65536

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
    "uas": 1e-3,
    "m/s": 1e-3,
}
JANSKYS = {"Jy": 1.0, "mJy": 1e-3, "uJy": 1e-6, "μJy": 1e-6, "µJy": 1e-6, "nJy": 1e-9}
_PLAIN_UNITS = {"d", "day", "days", "mag", "pc", "mas", "km/s", "deg", "degrees", "rad", "dex"}
_SEXAGESIMAL_UNITS = {"h:m:s", "d:m:s", "hms", "dms"}

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ ,.'’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_BRACKETED_END = re.compile(r"(.+)[(\[]([^()\[\]]*)[)\]]")


def read_text(path: PathLike) -> str:
    """Return a file's text, with ``\\n`` for line ends and no byte-order mark."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: PathLike) -> bytes:
    """Return a file's content, unpacked if it is gzipped, unless it exceeds ``MAX_BYTES``."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        check_size(file.stat().st_size, path)
        with file.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Check the file and its name.") from error
    return gunzipped(content, path)


def gunzipped(content: bytes, source: PathLike) -> bytes:
    """Unpack content if it is gzipped, and refuse more than ``MAX_BYTES``."""
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"Cannot read {source}: {error}. Download it again.") from error
    check_size(len(content), source)
    return content


def check_size(size: int, source: PathLike) -> None:
    """Refuse more bytes than ``MAX_BYTES``."""
    if size > MAX_BYTES:
        raise InputError(
            f"{source} is larger than the limit of {MAX_BYTES // 1_000_000} MB. "
            "Cut it to the star and the columns that you need."
        )


@contextmanager
def refusing_damage(source: str, what: str) -> Iterator[None]:
    """Refuse a file on which a library's parser fails; damage makes them raise nearly anything."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise InputError(
            f"{source} cannot be read as {what} ({cause}). Download it again, or save it as CSV."
        ) from error


def decode(content: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252; ``source`` names the file in errors."""
    from bs4.dammit import UnicodeDammit

    # The first that fits is taken. A guess by statistics misreads short files.
    encodings = [json.detect_encoding(content), "windows-1252", "latin-1"]
    text = UnicodeDammit(content or b"\n", user_encodings=encodings).unicode_markup or ""
    if "\0" in text or _CONTROL_CHARACTER.search(text, 0, _SAMPLE):
        raise InputError(f"{source} is not a text file. Save it as plain text or CSV, in UTF-8.")
    # Files that were joined carry marks in the middle; DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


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
