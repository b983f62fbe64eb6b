"""Text files as people save them: any common encoding, any line ending."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from bayes_ipbw.files import PathLike
from bayes_ipbw.messages import InputError

MAX_BYTES = 500_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_SAMPLE = 65536


def read_text(path: PathLike) -> str:
    """Return a file's text, with ``\\n`` for line ends and no byte-order mark."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: PathLike) -> bytes:
    """Return a file's content, unpacked if it is gzipped, unless it exceeds ``MAX_BYTES``."""
    too_large = (
        f"{path} is larger than the limit of {MAX_BYTES // 1_000_000} MB. "
        "Cut it to the star and the columns that you need."
    )
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if file.stat().st_size > MAX_BYTES:
            raise InputError(too_large)
        with file.open("rb") as stream:
            packed = stream.peek(2).startswith(b"\x1f\x8b")
            content = (gzip.GzipFile(fileobj=stream) if packed else stream).read(MAX_BYTES + 1)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from error
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Check the file and its name.") from error
    if len(content) > MAX_BYTES:
        raise InputError(too_large)
    return content


def decode(content: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252; ``source`` names the file in errors."""
    not_text = f"{source} is not a text file. Save it as plain text or CSV, in UTF-8."
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(not_text) from error
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text or _CONTROL_CHARACTER.search(text, 0, _SAMPLE):
        raise InputError(not_text)
    # Files that were joined carry marks in the middle; DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(content: bytes) -> str | None:
    """Tell UTF-16 and UTF-32 by their mark, or UTF-16 by its zero in every other byte."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:_SAMPLE]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None
