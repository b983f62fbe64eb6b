"""A record's fields are its stored keys, so renaming a field must fail here."""

import gzip
import json
from collections import defaultdict
from dataclasses import MISSING, fields, is_dataclass
from typing import get_args, get_type_hints

from support import ROOT

from bayes_ipbw.results.summary_format import CODEC, KINDS, decode
from bayes_ipbw.survey.stores import Stored

STORED = ROOT / "tests" / "stored"

RARE = {
    "AtDistance": "error",
    "BandSummary": "observers",
    "BatchSummary": "rests_on used",
    "CatalogueRow": "has_report rests_on",
    "Change": "in_gap",
    "Clump": "distance stars",
    "LearnedTerm": "prior_mean prior_sd mean sd",
    "Measured": "value error shared prior_dominated",
    "Member": "clump",
    "ModulationSummary": "stretch",
    "Observer": "offset points",
    "PoolSummary": "warnings rests_on used versions quantity model mean spread slope period "
    "shared_error stars skipped",
    "PooledStar": "name type period value error",
    "PopulationSummary": "rests_on used clumps",
    "Score": "sigma",
    "Solution": "errors held series",
    "StarRecord": "quantities rests_on used parallax",
    "StarSummary": "period_err labels phase_wander",
    "Stored": "whole",
    "ValidationSummary": "rests_on used systems",
}
"""Fields that no frozen file fills. Add a new one, but rename none."""


def record_types(kind, found):
    if is_dataclass(kind) and kind not in found:
        found.add(kind)
        for inner in get_type_hints(kind).values():
            record_types(inner, found)
    for inner in get_args(kind):
        record_types(inner, found)
    return found


def note_fields(value, seen):
    """Note each field that a file has filled, and so has a key for."""
    if is_dataclass(value):
        for field in fields(value):
            default = field.default if field.default_factory is MISSING else field.default_factory()
            if (inner := getattr(value, field.name)) != default:
                seen[type(value)].add(field.name)
                note_fields(inner, seen)
    elif isinstance(value, dict | list | tuple):
        for inner in value.values() if isinstance(value, dict) else value:
            note_fields(inner, seen)


def test_each_field_is_in_a_frozen_file_or_is_listed_here():
    seen = defaultdict(set)
    for file in STORED.rglob("summary.json"):
        note_fields(decode(json.loads(file.read_bytes()), file), seen)
    for shard in STORED.rglob("*.json.gz"):
        for star in json.loads(gzip.decompress(shard.read_bytes()))["stars"]:
            note_fields(Stored.decode(star), seen)
    unseen = {}
    for kind in record_types(tuple[Stored, *KINDS.values()], set()) - CODEC._layouts.keys():
        if rest := [field.name for field in fields(kind) if field.name not in seen[kind]]:
            unseen[kind.__name__] = " ".join(rest)
    assert unseen == RARE
