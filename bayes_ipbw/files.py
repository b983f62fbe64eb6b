"""Atomic writes, and JSON documents that carry a format version."""

import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from bayes_ipbw.messages import InputError

PathLike = str | os.PathLike[str]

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
    except ValueError as error:
        raise InputError(f"The {what} {source} is not valid JSON: {error}.") from error
    check_format(document.get("format") if isinstance(document, dict) else None, supported, source)
    return document
