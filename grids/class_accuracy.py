"""How often the light curve alone gives a star's listed type: python -m grids.class_accuracy LIST.

A star is clean if, read as its listed type, it is neither refused nor warned of as modulated or
poorly folded. A clean star that is refused without its type counts as wrong.
"""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

from bayes_ipbw.io.starlist import StarEntry, read_star_list
from bayes_ipbw.lightcurves.prepare import Source, StarInputs, build_star
from bayes_ipbw.lightcurves.reading import load_source, read_options
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.pulsators import pulsator_of
from bayes_ipbw.support.messages import InputError

UNCLEAN = {"blazhko", "poor-fold"}


def read(source: Source, entry: StarEntry, label: str | None) -> Star | None:
    try:
        return build_star(source, StarInputs(entry.period, type=label))
    except InputError:
        return None


def judge(entry: StarEntry) -> tuple[bool, bool]:
    """Return whether the star is clean, and whether it gets its listed type."""
    source, listed = load_source(entry.sources, read_options()), pulsator_of(entry.extra["type"])
    star = read(source, entry, None)
    right = star is not None and star.pulsator.key == listed.key
    star = star if right else read(source, entry, listed.key)
    return star is not None and not UNCLEAN & {notice.code for notice in star.notices}, right


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("list", type=Path, help="with the columns type and population")
    parser.add_argument("populations", nargs="+")
    args = parser.parse_args()
    counts: dict[tuple[str, str], Counter[tuple[bool, bool]]] = defaultdict(Counter)
    for entry in read_star_list(args.list):
        if (population := entry.extra["population"]) in args.populations:
            clean, right = outcome = judge(entry)
            for group in (population, "all"):
                counts[group, entry.extra["type"]][outcome] += 1
            if clean and not right:
                print("wrong:", entry.name, entry.extra["type"], entry.period)
    for (group, kind), count in sorted(counts.items()):
        hits, misses = count[True, True], count[True, False]
        print(f"{group:12} {kind:6} {hits} of {hits + misses} clean; {count.total()} in all")


if __name__ == "__main__":
    main()
