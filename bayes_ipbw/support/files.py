"""Files: users' bytes and text, atomic writes, locks on folders, and versioned JSON documents."""

import gzip
import hashlib
import io
import json
import os
import re
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from bayes_ipbw.support.messages import InputError

PathLike = str | os.PathLike[str]

LOCK = ".lock"
MAX_BYTES = 500_000_000

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_SAMPLE = 65536
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_RESERVED_NAME = re.compile(r"con|prn|aux|nul|(com|lpt)\d|population", re.IGNORECASE)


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
        with refusing_damage(str(source), "a gzip file"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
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
        raise InputError(
            f"{source} is not a text file: it is not UTF-8, UTF-16 or Windows-1252. "
            "Save it as plain text or CSV."
        )
    # Files that were joined carry marks in the middle; DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def atomic_path(target: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``target`` only if the block succeeds."""
    final = Path(target)
    final.parent.mkdir(parents=True, exist_ok=True)
    scratch = final.with_name(f".{final.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(target: PathLike, content: bytes) -> None:
    """Write a file atomically."""
    with atomic_path(target) as scratch:
        scratch.write_bytes(content)


def write_folder(folder: PathLike, contents: Mapping[str, bytes]) -> None:
    """Write several files. None replaces its predecessor until all are written, then in order."""
    with ExitStack() as stack:
        for name, content in reversed(list(contents.items())):
            stack.enter_context(atomic_path(Path(folder) / name)).write_bytes(content)


@contextmanager
def claim(folder: PathLike) -> Iterator[None]:
    """Keep other runs out of a folder, having shown that it can be written to.

    The lock is the operating system's, so it ends with the process. A folder that is made here
    and stays empty is removed again.
    """
    from filelock import FileLock, Timeout

    path = Path(folder)
    lock = FileLock(path / LOCK, timeout=0)
    with ExitStack() as stack:
        try:
            for place in reversed((path, *path.parents)):
                if not place.exists():
                    place.mkdir(exist_ok=True)
                    stack.callback(_remove, place)
            with tempfile.TemporaryFile(dir=path, buffering=0) as probe:
                probe.write(b"room")
                can_lock = _can_lock(probe)
            if can_lock:  # Some clusters' file systems cannot, which is no reason to refuse.
                stack.enter_context(lock)
        except Timeout as error:
            raise InputError(
                f"Another run is writing to {folder}. Wait for it, or choose another --out."
            ) from error
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Choose another --out."
            ) from error
        stack.callback(_remove, path / LOCK)
        yield


def _can_lock(file: Any) -> bool:
    """Where this fails, filelock would leave a marker that only the same host can clear."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows has locks of its own.
        return True
    except OSError:
        return False
    return True


def _remove(path: Path) -> None:
    """Remove a file or an empty folder, if that can be done."""
    with suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()


def folder_name(name: str) -> str:
    """Return a folder name that is safe on any system, and differs for different names."""
    if _PLAIN_NAME.fullmatch(name) and not _RESERVED_NAME.fullmatch(name):
        return name
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', name).strip('_')[:48] or 'star'}+{digest}"


def write_text(target: PathLike, text: str) -> None:
    """Write a UTF-8 file atomically."""
    write_bytes(target, text.encode())


def to_json(document: Any) -> str:
    """Return strict JSON: a NaN is an error here, not a surprise for the reader."""
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def write_json(target: PathLike, document: Any) -> None:
    """Write what :func:`to_json` returns, atomically, without holding it all in memory."""
    with atomic_path(target) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        json.dump(document, stream, indent=2, allow_nan=False)
        stream.write("\n")


def refuse_overwrite(target: PathLike, overwrite: bool) -> None:
    """Keep an earlier result unless the user asked to replace it."""
    if Path(target).exists() and not overwrite:
        raise InputError(
            f"{target} already exists. Choose another --out, or pass --overwrite to replace it."
        )


def check_format(found: object, supported: int, source: PathLike) -> None:
    """Refuse a stored file whose format version this release does not know."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{source} has no valid format version; it is not a bayes-ipbw file.")
    if found > supported:
        raise InputError(
            f"{source} has format {found}, and this release reads up to {supported}. "
            "Upgrade bayes-ipbw."
        )


def read_json(source: PathLike, supported: int, what: str) -> dict[str, Any]:
    """Read a versioned JSON document that the program wrote; ``what`` names it in errors."""
    try:
        return parse_json(Path(source).read_bytes(), source, supported, what)
    except OSError as error:
        raise InputError(f"Cannot read the {what} {source}: {error.strerror}.") from error


def parse_json(text: str | bytes, source: PathLike, supported: int, what: str) -> dict[str, Any]:
    """Return a versioned document. The text of one that people write comes from `read_text`."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The {what} {source} is not valid JSON: {error}.") from error
    check_format(document.get("format") if isinstance(document, dict) else None, supported, source)
    return document
