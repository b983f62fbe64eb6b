"""Which class a star is of: from its label, its period and its shape; or else a question."""

import re
import unicodedata

from bayes_ipbw.pulsators.dcep import DCEP
from bayes_ipbw.pulsators.dcep1o import DCEP1O
from bayes_ipbw.pulsators.pulsator import Pulsator, Shape
from bayes_ipbw.pulsators.rrab import RRAB, looks_like_overtone
from bayes_ipbw.pulsators.rrc import RRC
from bayes_ipbw.pulsators.t2cep import T2CEP
from bayes_ipbw.support.messages import InputError

Classes = tuple[Pulsator, ...]

CLASSES = {kind.key: kind for kind in (RRAB, RRC, DCEP, DCEP1O, T2CEP)}
DEFAULT = RRAB
"""The class of a star of which nothing else is said."""

DOUBLE_MODE, ECLIPSING = "a double-mode star", "an eclipsing or ellipsoidal binary"
MODE_RATIOS = (0.68, 0.82)
"""The shorter period over the longer, in double-mode RR Lyrae stars and Cepheids."""

_RR_LYRAE = (RRAB, RRC)
_RARE_PERIOD = 0.95  # d; beyond it RRab stars are no commoner than Cepheids
_FAMILIES = {
    "RR, RRL, RRLyr, RR Lyrae": _RR_LYRAE,
    "CEP, Cepheid": (DCEP, DCEP1O, T2CEP),
    "CCEP, Classical Cepheid": (DCEP, DCEP1O),
}
_NOT_COVERED = {
    DOUBLE_MODE: "RRd, d, RR(B), RR01, RRLyr RRd, ARRd, CEP(B), DCEP(B), DCEPS(B), F/1O, 1O/2O, "
    "1O/3O, 2O/3O, F/1O/2O, 1O/2O/3O, DCEP F/1O, DCEP 1O/2O, DCEP MULTI, MULTI",
    "an anomalous Cepheid": "ACEP, ACEPS, ACEP F, ACEP 1O, ACEP FU, ACEP FO, AC, ANCEP, BLBOO, "
    "Anomalous Cepheid",
    "an RV Tau star": "RV, RVA, RVB, RV Tau, RV Tauri, T2CEP RV_TAU",
    ECLIPSING: "E, EA, EB, EW, EC, ED, ESD, ECL, ELL, W UMa, Algol, Eclipsing, Eclipsing binary",
    "a second-overtone Cepheid": "2O, DCEP 2O, DCEP SECOND_OVERTONE",
    "a δ Scuti or SX Phe star": "DSCT, DSCTC, HADS, HADS(B), SXPHE, Delta Sct",
    "a long-period variable": "Mira, LPV, SR, SRA, SRB, SRC, SRD, OSARG",
}


def _plain(label: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", label).lower())


_MEANINGS: dict[str, Classes | str] = {
    **{_plain(label): (kind,) for kind in CLASSES.values() for label in kind.labels},
    **{_plain(label): kinds for text, kinds in _FAMILIES.items() for label in text.split(",")},
    **{_plain(label): name for name, text in _NOT_COVERED.items() for label in text.split(",")},
}


def _meaning(label: str) -> Classes | str | None:
    """Read a label: "/" starts a remark, as in RRAB/BL, and "|" joins alternatives."""
    kinds: list[Pulsator] = []
    refusal = None
    for part in label.split("|"):
        found = _MEANINGS.get(_plain(part)) or _MEANINGS.get(_plain(re.split(r"[/+]", part)[0]))
        if isinstance(found, str):
            refusal = refusal or found
        elif found:
            kinds += found
    return tuple(kind for kind in CLASSES.values() if kind in kinds) or refusal


def is_a_mode(cell: str) -> bool:
    """Tell a bare mode, such as F or 1O, as Cepheids are listed with."""
    meaning = _plain(cell) and _meaning(f"DCEP {cell}")
    return bool(meaning) and _meaning(cell) in (None, meaning)


def agreed(cells: list[str]) -> str:
    """Return the narrowest label that several types and modes of one star come to, if any."""
    mode = next(filter(is_a_mode, cells), None)
    labels = [cell for cell in cells if not is_a_mode(cell)] or [*filter(names_a_type, cells)]
    meanings = {label: _meaning(label) or () for label in labels}
    if mode and any(not isinstance(own, str) and DCEP in own for own in meanings.values()):
        meanings = {label: own for label, own in meanings.items() if own != (DCEP,)}
        meanings[f"DCEP {mode}"] = _meaning(f"DCEP {mode}") or ()
    ranked = sorted(meanings, key=lambda n: 0 if isinstance(meanings[n], str) else len(meanings[n]))
    for other in ranked[1:]:
        if not isinstance(first := meanings[ranked[0]], str) and not {*first} <= {*meanings[other]}:
            raise InputError(f"the classes {' and '.join(cells)} disagree. Keep one.")
    return next(iter(ranked), "")


def names_a_type(cell: str | None) -> bool:
    """Tell whether a list's cell names a kind of variable star, covered or not."""
    return cell is not None and _meaning(cell) is not None


def rules_out(cell: str | None, wanted: str | None) -> bool:
    """Tell whether a list's cell names only other kinds of star than the label ``wanted``."""
    if wanted is None or cell is None or (meaning := _meaning(cell)) is None:
        return False
    return isinstance(meaning, str) or not set(meaning) & set(candidates(wanted))


def are_related(first: Pulsator, second: Pulsator) -> bool:
    """Tell whether two classes are the same stars in two modes."""
    return {first, second} in ({RRAB, RRC}, {DCEP, DCEP1O})


def needs_label(kind: Pulsator) -> bool:
    """Tell whether the light curve alone never gives this class."""
    return kind not in _RR_LYRAE


def not_covered(kind: str) -> str:
    return f"The method does not cover {kind}: it needs one radial mode, in one of {_keys()}."


def candidates(label: str | None) -> Classes:
    """Return the classes that a label allows; refuse one that is unknown or not covered."""
    if label is None:
        return tuple(CLASSES.values())
    meaning = _meaning(label) if isinstance(label, str) else None
    if meaning is None:
        raise InputError(f"--type {label!r} names no kind of star. Use one of {_keys()}.")
    if isinstance(meaning, str):
        raise InputError(f"The star's type is {label}. {not_covered(meaning)}")
    return meaning


def pulsator_of(label: str | None, period: float | None = None) -> Pulsator:
    """Return the one class that a key or label names, at a period if given; None is the default."""
    first, *others = (DEFAULT,) if label is None else candidates(label)
    if others:
        raise InputError(f"{label} may be any of {_keys((first, *others))}. Give one as --type.")
    return first if period is None else first.at(period)


def by_period(classes: Classes, period: float) -> Pulsator:
    """Return the class to start from. The few Cepheids among RR Lyrae periods need a label."""
    if len(classes) == 1:
        classes[0].require(period)
    possible = tuple(kind for kind in classes if kind.periods[0] <= period <= kind.periods[1])
    if not possible:
        low, high = min(k.periods[0] for k in classes), max(k.periods[1] for k in classes)
        raise InputError(
            f"A period of {period:.6g} d is outside the {low}-{high} d of {_keys(classes)}. "
            "Give --period in days, or leave it out to search for it."
        )
    if possible[0] in _RR_LYRAE or len(classes) == 1:
        return possible[0].at(period)
    options = " or ".join(f"--type {kind.key} for {kind.a_star}" for kind in possible)
    rival = "An RV Tau star" if period > T2CEP.periods[1] else "An anomalous Cepheid"
    aside = "" if 2.7 < period <= T2CEP.periods[1] else f" {rival}, too, may have this period."
    raise InputError(
        f"A period of {period:.7g} d is a Cepheid's, and the light curve does not tell safely of "
        f"which kind, though the distance depends on it. Give {options}.{aside}"
    )


def by_shape(classes: Classes, start: Pulsator, period: float, shape: Shape) -> Pulsator:
    """Return the class, given the one that the period suggested."""
    return RRC if start is RRAB and RRC in classes and looks_like_overtone(period, shape) else start


def objection(classes: Classes, chosen: Pulsator, period: float, shape: Shape) -> str | None:
    """Return why the star may not be of the class that it is fitted as; or None."""
    if chosen.contradiction and (reason := chosen.contradiction(period, shape)):
        return reason
    if chosen is RRAB and T2CEP in classes and period > _RARE_PERIOD:
        return f"at P = {period:.3f} d it may as well be a Cepheid, which would be further away"
    return None


def _keys(classes: Classes = ()) -> str:
    return ", ".join(kind.key for kind in classes or CLASSES.values())
