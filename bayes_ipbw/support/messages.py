"""The two ways in which the package objects: it refuses input, or it warns of a result.

Every warning has a row in ``warnings.toml``, with its severity and its advice.
"""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

NOTE, CAUTION, SEVERE = "note", "caution", "severe"
WORST_FIRST = (SEVERE, CAUTION, NOTE)

GOOD, DO_NOT_QUOTE = "good", "do-not-quote"
LEVELS = (GOOD, CAUTION, DO_NOT_QUOTE)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and what to do about it."""


@dataclass(frozen=True)
class WarningRow:
    """What holds for every warning of one code. ``warnings.toml`` explains the fields."""

    heading: str
    severity: str
    meaning: str
    advice: str = ""


@cache
def warning_table() -> dict[str, WarningRow]:
    """Return the row of each code."""
    import tomllib  # --help loads this module, and needs no warning.

    headings = tomllib.loads(Path(__file__).with_name("warnings.toml").read_text("utf-8"))
    return {
        code: WarningRow(heading, **row)
        for heading, rows in headings.items()
        for code, row in rows.items()
    }


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result into every output.

    ``code`` is stable, so that scripts can test for it; ``message`` is for people. ``severity``
    is "note", "caution" or "severe"; left out, it is the usual one of the code.
    """

    code: str
    message: str
    severity: str = ""

    def __post_init__(self) -> None:
        if self.severity not in WORST_FIRST:
            row = warning_table().get(self.code)  # A user's own code has none.
            object.__setattr__(self, "severity", row.severity if row else CAUTION)

    @property
    def is_note(self) -> bool:
        """Whether it is routine, and so no reason for doubt."""
        return self.severity == NOTE


def warn(code: str, finding: str, *, severe: bool = False) -> Notice:
    """Return the warning of a code: what was found, in whole sentences, then the table's advice.

    ``severe`` is for a check that has a second, higher threshold. A code that is not in the table
    raises KeyError.
    """
    row = warning_table()[code]
    return Notice(code, f"{finding} {row.advice}".rstrip(), SEVERE if severe else row.severity)


def flag(name: str) -> str:
    """Return an option's name as the command line spells it."""
    return f"--{name.replace('_', '-')}"


def tell(notices: Iterable[Notice]) -> None:
    """Print notes and warnings on standard error."""
    for notice in notices:
        kind = "note" if notice.is_note else "warning"
        print(printable(f"{kind} [{notice.code}]: {notice.message}"), file=sys.stderr)


def idle(*options: tuple[str, object, str]) -> list[Notice]:
    """Return a note on each option that had no effect, from its name, whether so, and why."""
    return [
        warn("option-unused", f"{name} had no effect: {why}.") for name, so, why in options if so
    ]


@dataclass(frozen=True)
class Verdict:
    """Whether a result may be quoted.

    ``level`` is "good", "caution" or "do-not-quote", and ``reasons`` are the codes of the warnings
    that are more than notes, worst first.
    """

    level: str
    reasons: tuple[str, ...] = ()

    @classmethod
    def of(cls, notices: Iterable[Notice]) -> "Verdict":
        """Return the verdict that the worst of the warnings calls for."""
        if not (serious := [notice for notice in distinct(notices) if not notice.is_note]):
            return cls(GOOD)
        level = DO_NOT_QUOTE if serious[0].severity == SEVERE else CAUTION
        return cls(level, tuple(dict.fromkeys(notice.code for notice in serious)))

    def __str__(self) -> str:
        return f"{self.level} ({', '.join(self.reasons)})" if self.reasons else self.level


def distinct(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Return each once, worst first."""
    return tuple(sorted(dict.fromkeys(notices), key=lambda n: WORST_FIRST.index(n.severity)))


def in_a_list(words: Sequence[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
