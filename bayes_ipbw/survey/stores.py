"""Where a batch keeps its stars: in a folder each, or many together in shards.

Both stores ``get`` and ``put`` a star by its name, and only the main process touches them.
"""

import gzip
import hashlib
import json
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayes_ipbw.outcomes import SUMMARY, Result, from_stored, load, replace_outputs
from bayes_ipbw.results import netcdf, summary_format
from bayes_ipbw.results.many_stars import BatchSummary, CatalogueRow
from bayes_ipbw.support import files
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey import records
from bayes_ipbw.survey.records import StarRecord

FORMAT = 1

RECORD = "record.json"
"""In a star's folder, written last: its fingerprint, row and record, and its files' checksums."""

SHARDS = "catalogue.shards"
MOST_STARS, LONGEST_WAIT = 256, 10.0
"""A shard is written when it has this many stars, or after this many seconds."""

_SHARD_NAMES = "[0-9]*.json.gz"
_SUMMED = (SUMMARY, netcdf.NAME)

Document = dict[str, Any]


@dataclass(frozen=True, eq=False, slots=True)
class Stored:
    """A star that was fitted or refused.

    Attributes
    ----------
    fingerprint
        The hash of what it was fitted from.
    whole
        False if its files have been damaged or changed since.
    """

    fingerprint: str
    row: CatalogueRow
    record: StarRecord | None = None
    whole: bool = True

    def encode(self) -> Document:
        return {
            "fingerprint": self.fingerprint,
            "row": summary_format.CODEC.encode(self.row),
            "record": self.record and records.CODEC.encode(self.record),
        }

    @classmethod
    def decode(cls, stored: Document) -> "Stored":
        row = summary_format.CODEC.decode(stored.get("row"), CatalogueRow, "A row")
        record = stored.get("record") and records.CODEC.decode(stored["record"], StarRecord, "It")
        return cls(stored.get("fingerprint", ""), row, record)


class Folders:
    """A folder for each star, which holds its whole run."""

    def __init__(self, out: Path) -> None:
        self._out = out

    def get(self, name: str) -> Stored | None:
        folder = self._out / files.folder_name(name)
        try:
            document = files.read_json(folder / RECORD, FORMAT, "record")
            star = Stored.decode(document)
        except InputError:
            return None
        return replace(star, whole=star.row.status == "refused" or _is_whole(folder, document))

    def put(self, name: str, star: Stored, contents: dict[str, bytes]) -> None:
        """Replace a star; ``contents`` are its run's files by name, if it has a result."""
        folder = self._out / files.folder_name(name)
        for leftover in (folder / RECORD, *folder.glob(".*.part")):
            leftover.unlink(missing_ok=True)
        if contents:
            replace_outputs(folder, contents)
        sums = {file: _sum(content) for file, content in contents.items() if file in _SUMMED}
        files.write_json(folder / RECORD, {"format": FORMAT, **star.encode(), "sha256": sums})

    def flush(self) -> None:
        """Nothing waits to be written."""


def _sum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_whole(folder: Path, record: Document) -> bool:
    """Check a star's files by their sums; those of an older record, by opening them."""
    try:
        if "sha256" in record:
            return record["sha256"] == {n: _sum((folder / n).read_bytes()) for n in _SUMMED}
        load(folder / SUMMARY)
    except (InputError, OSError):
        return False
    return True


class Shards:
    """Numbered files of gzipped JSON, each written whole or not at all.

    A star's latest entry is the one that counts, and a damaged shard counts for nothing. All rows
    are held in memory, but the much larger records only if they are asked for.
    """

    def __init__(self, out: Path, with_records: bool = False) -> None:
        self._folder = out / SHARDS
        self._stars: dict[str, Stored] = {}
        self._unwritten: list[Document] = []
        self._written_at = time.monotonic()
        for shard in read_shards(out):
            for star in shard:
                wanted = star if with_records else star | {"record": None}
                with suppress(InputError):
                    self._stars[star["name"]] = Stored.decode(wanted)

    def get(self, name: str) -> Stored | None:
        return self._stars.get(name)

    def put(self, name: str, star: Stored, contents: dict[str, bytes]) -> None:
        """Add a star, which is written with the next shard. It has no files."""
        assert not contents
        self._stars[name] = replace(star, record=None)
        self._unwritten.append({"name": name, **star.encode()})
        waited = time.monotonic() - self._written_at
        if len(self._unwritten) >= MOST_STARS or waited > LONGEST_WAIT:
            self.flush()

    def flush(self) -> None:
        """Write the stars that are waiting."""
        if not self._unwritten:
            return
        numbers = (int(path.name.partition(".")[0]) for path in self._folder.glob(_SHARD_NAMES))
        content = json.dumps({"format": FORMAT, "stars": self._unwritten}, allow_nan=False)
        packed = gzip.compress(content.encode(), 6, mtime=0)
        files.write_bytes(self._folder / f"{max(numbers, default=0) + 1:07}.json.gz", packed)
        self._unwritten, self._written_at = [], time.monotonic()


def read_shards(out: Path) -> Iterator[list[Document]]:
    """Yield the stars of each shard that is whole."""
    for path in sorted((out / SHARDS).glob(_SHARD_NAMES)):
        try:
            document = json.loads(gzip.decompress(path.read_bytes()))
        except (gzip.BadGzipFile, EOFError, zlib.error, ValueError):
            continue
        files.check_format(document.get("format"), FORMAT, path)
        yield document["stars"]


Store = Folders | Shards


def star_records(folder: files.PathLike) -> Iterator[tuple[CatalogueRow, StarRecord | str]]:
    """Yield each row of a finished batch's catalogue, in order, with its record or why it has none.

    A star that did not converge has a record; its row's ``status`` says so.
    """
    out = Path(folder)
    listing = load(out).record if (out / SUMMARY).exists() else None
    if not isinstance(listing, BatchSummary):
        raise InputError(f"{out} is not the folder of a batch. Run `bayes-ipbw batch` first.")
    has_folders = any(row.folder for row in listing.catalogue)
    store = Folders(out) if has_folders else Shards(out, with_records=True)
    for row in listing.catalogue:
        if not row.estimates:
            yield row, f"{row.status}: {row.message}"
        elif (star := store.get(row.name)) and star.whole and star.record:
            yield row, star.record
        elif has_folders:
            yield row, _record_from_run(out / files.folder_name(row.name))
        else:
            yield row, "Its shard is damaged or gone. Run the batch again."


def _record_from_run(folder: Path) -> StarRecord | str:
    """Work out the record of a run that was stored without one, or has been replaced."""
    try:
        result = from_stored(folder / netcdf.NAME)
        if not isinstance(result, Result):
            return f"{folder} does not hold a fit."
        return records.record_of_result(result)
    except InputError as error:
        return str(error)
