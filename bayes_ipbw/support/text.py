"""Text files as people save them: any common encoding, any line ending."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_ipbw.support.files import PathLike
from bayes_ipbw.support.messages import InputError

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
