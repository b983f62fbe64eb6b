"""Atomic writes, and JSON documents that carry a format version."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayes_ipbw.messages import InputError

PathLike = str | os.PathLike[str]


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
