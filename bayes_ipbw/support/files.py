"""Atomic writes, locks on folders, and JSON documents that carry a format version."""

import hashlib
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

_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_RESERVED_NAME = re.compile(r"con|prn|aux|nul|(com|lpt)\d|population", re.IGNORECASE)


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
            # A file system without locks, as some clusters have, is no reason to refuse.
            with suppress(NotImplementedError):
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
    """Read a versioned JSON document; ``what`` names it in errors."""
    try:
        document = json.loads(Path(source).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the {what} {source}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"The {what} {source} is not valid JSON: {error}.") from error
    check_format(document.get("format") if isinstance(document, dict) else None, supported, source)
    return document
