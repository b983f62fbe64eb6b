"""Light curves of the All Sky Automated Survey (ASAS-3), a run of datasets in one file."""

import numpy as np

from bayes_ipbw.io.tables.sheet import TEXT, Sheet
from bayes_ipbw.support.messages import InputError

SIGNATURE = "All Sky Automated Survey"


def is_asas3(start: str) -> bool:
    """Tell the format from the start of a file."""
    return "#dataset=" in start and "MAG_0" in start


def read_asas3(text: str, source: str) -> Sheet:
    """Read one aperture throughout: the one that the file lists first, as suiting the star."""
    headings: list[str] = []
    aperture = dataset = ""
    rows, numbers = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        cells = line.lstrip("# ").split()
        if line.startswith("#dataset="):
            dataset = line.partition("=")[2].partition(";")[0].strip()
        elif cells[:1] == ["HJD"] and "MAG_0" in cells:
            headings = cells
            aperture = aperture or cells[1].removeprefix("MAG_")
        elif cells and not line.lstrip().startswith("#"):
            wanted = ("HJD", f"MAG_{aperture}", f"MER_{aperture}", "GRADE")
            if len(cells) != len(headings) or not set(wanted) <= set(headings):
                raise InputError(
                    f"{source}, line {number}: the row does not match the header of its ASAS-3 "
                    "dataset. Delete the line, or download the file again."
                )
            rows.append([*(cells[headings.index(name)] for name in wanted), dataset])
            numbers.append(number)
    return Sheet(
        source=source,
        headings=["HJD-2450000", "mag", "err", "grade", "dataset"],
        units=[""] * 5,
        columns=list(np.array(rows, dtype=TEXT).reshape(-1, 5).T),
        lines=np.array(numbers, dtype=np.int64),
        plain_text=True,
        preamble=SIGNATURE,
        remarks=(f"used aperture {aperture}",),
    )
