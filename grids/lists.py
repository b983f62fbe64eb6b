"""Lists of calibrators, joined from the lists that come with the published data."""

import argparse
import csv
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

Row = dict[str, str]

_FILES = ("file", "rv_file")


def rows(path: Path) -> Iterator[Row]:
    """Yield a list's rows, with whole paths to their files."""
    with path.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            yield row | {name: str(path.parent / row[name]) for name in _FILES if row.get(name)}


def write_list(stars: Iterable[Row], out: Path) -> None:
    """Write a list, which names each star's files from its own folder."""
    folder = out.resolve().parent
    listed = [
        row | {name: os.path.relpath(row[name], folder) for name in _FILES if row.get(name)}
        for row in stars
    ]
    with out.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, dict.fromkeys(name for row in listed for name in row))
        writer.writeheader()
        writer.writerows(listed)


def command(module: str, description: str, stars: Callable[[Path], Iterable[Row]]) -> None:
    """Run a module that writes one list."""
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument("data", type=Path, help="the folder of the published data")
    parser.add_argument("out", type=Path, help="the list to write")
    args = parser.parse_args()
    try:
        write_list(stars(args.data.resolve()), args.out)
    except OSError as error:
        parser.error(f"{error.filename}: {error.strerror}.")
