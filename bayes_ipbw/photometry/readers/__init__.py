"""Light curves from files."""

import csv
from typing import Any

import numpy as np

from bayes_ipbw.photometry.points import Photometry
from bayes_ipbw.photometry.readers.options import ReadOptions
from bayes_ipbw.text import read_text

__all__ = ["ReadOptions", "read_photometry"]


def read_photometry(sources: Any, options: ReadOptions = ReadOptions()) -> Photometry:  # noqa: B008
    """Read CSV files with the columns time, band, mag and err."""
    paths = sources if isinstance(sources, list | tuple) else [sources]
    rows = [row for path in paths for row in csv.DictReader(read_text(path).splitlines())]
    present = {row["band"] for row in rows} & set(options.bands or options.known_bands)
    bands = tuple(band for band in options.known_bands if band in present)
    rows = [row for row in rows if row["band"] in present]
    return Photometry(
        time=np.array([float(row["time"]) for row in rows]),
        band=np.array([bands.index(row["band"]) for row in rows], dtype=np.int16),
        mag=np.array([float(row["mag"]) for row in rows]),
        err=np.array([float(row.get("err") or "nan") for row in rows]),
        observer=np.zeros(len(rows), dtype=np.int32),
        bands=bands,
        name=options.name,
    )
