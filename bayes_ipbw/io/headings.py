"""What a column's heading says about its content."""

import re
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from bayes_ipbw.io.sheet import STAR_COLUMNS
from bayes_ipbw.io.text import key, split_unit, squeeze, words


class Labels(Protocol):
    """The words that head a column of values: the names of bands, or those of a velocity."""

    def is_label(self, label: str) -> bool: ...


class Clock(NamedTuple):
    """What is known of a column of times.

    ``heliocentric`` is None if the name does not say. ``counting`` is "jd", "mjd" or "" for
    unknown. ``origin`` is the Julian date of time zero, if it is stated.
    """

    heliocentric: bool | None = None
    counting: str = ""
    origin: float | None = None


class Role(NamedTuple):
    """A column's meaning. ``label`` is its band or colour; the lowest ``rank`` is preferred."""

    kind: str
    label: str = ""
    rank: int = 0
    clock: Clock = Clock()
    differential: bool = False


# Best first. Authors use "modified HJD" both with and without the half day.
CLOCKS = {
    **dict.fromkeys(("hjd", "bjd", "heljd", "jdhel", "heliojd", "jdhelio"), Clock(True, "jd")),
    **dict.fromkeys(("heliocentricjuliandate", "barycentricjuliandate"), Clock(True, "jd")),
    "heliocentricjd": Clock(True, "jd"),
    "btjd": Clock(True, "jd", 2457000.0),  # TESS's
    "bkjd": Clock(True, "jd", 2454833.0),  # Kepler's
    **dict.fromkeys(("hmjd", "bmjd"), Clock(True, "mjd")),
    **dict.fromkeys(("mhjd", "mbjd"), Clock(True)),
    **dict.fromkeys(("jd", "rjd", "juliandate", "julianday"), Clock(False, "jd")),
    **dict.fromkeys(("mjd", "modifiedjuliandate"), Clock(False, "mjd")),
    **dict.fromkeys(("time", "t", "times", "obstime"), Clock()),
    **dict.fromkeys(("datetime", "timestamp", "date", "obsdate", "utc", "ut"), Clock(False)),
    "epoch": Clock(),
}
_NAMES = {
    "phase": "phase phi pulsationphase",
    "band": "band filter passband bandpass filtercode filtername bandname filt flt photfilter",
    "mag": "magfinal finalmag calibratedmag magcalibrated calibratedmagnitude stdmag "
    "standardmag standardmagnitude mag magnitude mags magnitudes apparentmag apparentmagnitude m "
    "calmag magcal psfmag magpsf magauto apermag magaper apmag magap aperturemag aperturemagnitude",
    "err": "err magerr error uncertainty errors sigma sig unc e merr dm "
    "magerrpsf magerrauto uncert",
    "flux": "flux psfflux fluxdensity",
    "observer": "observer observercode obscode observerid camera dataset telescope instrument tel",
    "name": " ".join(STAR_COLUMNS),
    "flag": "flag flags catflags bad rejected reject outlier rejectedbyphotometry "
    "rejectedbyvariability",
    "limit": "fainterthan upperlimit islimit lmag",
    "zero_point": "zp zeropoint magzp zpmag",
    "period": "period per",
}
KINDS = ("time", *_NAMES, "flux_err")
_EXACT = {
    name: Role(kind, rank=rank)
    for kind, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
_ERROR_WORDS = ("uncertainty", "error", "sigma", "err", "unc", "sig", "e", "d", "s")
_LIKE_A_FLAG = re.compile(
    r"flag|flg|qual|reject|^bad|blend|saturat|grade|valid|outlier|mask|^good|^use$"
)
_LIKE_AN_ERROR = re.compile(
    r"(?<!t)err|sigma|uncert|unc$|^(e|σ|terr|sig|sd|std|stdev|rms|dm|dmag)$"
)
_ORIGIN = re.compile(r"24\d{5}(\.\d+)?")
_TIME_QUALIFIERS = re.compile(r"(?i)(tdb|utc|tai|tt|obs|mid|midpoint|time|date|days?)*")


def classify(heading: str, bands: Labels) -> Role | None:
    """Return the role that a heading announces, if any."""
    name = re.sub(r"(?i)(?<=\w)[ _](in|of|on)[ _](the )?(?=\w)", " ", split_unit(heading)[0])
    if len(name) > 60:
        return None
    # Without their underscore, t_B and s_g would be the AAVSO's bands TB and SG.
    if name[:2].lower() in ("t_", "s_") and bands.is_label(name[2:]):
        is_time = name[0].lower() == "t"
        return Role("time", name[2:], list(CLOCKS).index("t")) if is_time else Role("err", name[2:])
    return _exact(name) or _measurement(name, bands) or _time(name, bands)


def differential_role(heading: str, bands: Labels) -> Role | None:
    """Recognise a difference from a comparison star, such as delta_mag, dV or Var-Comp."""
    name = split_unit(heading)[0]
    if key(name) in ("vc", "varcomp", "varcmp"):
        return Role("mag", differential=True)
    for rest in _without(name, "differential", "delta", "diff", "δ", "d"):
        if (role := _value(rest, bands)) and role.kind == "mag":
            return role._replace(differential=True)
    return None


def clock_of(heading: str) -> Clock:
    """Return what can be told from the name of a column that is known to hold times."""
    names = [name for name in CLOCKS if "jd" in name and name in key(heading)]
    clock = CLOCKS[max(names, key=len)] if names else Clock()
    origin = _ORIGIN.search(heading)
    return clock._replace(origin=float(origin[0])) if origin else clock


def is_like_an_error(heading: str) -> bool:
    """Tell a heading that has no role, and yet sounds like that of errors."""
    names = (key(split_unit(heading)[0]), *words(heading))
    return "±" in heading or any(_LIKE_AN_ERROR.search(name.lower()) for name in names)


def is_like_a_flag(heading: str) -> bool:
    """Tell a heading that has no role, and yet sounds like that of a flag."""
    return bool(_LIKE_A_FLAG.search(key(heading)))


def _exact(name: str) -> Role | None:
    """Return the role of a name that is listed. That of an aperture may have its number."""
    return _EXACT.get(re.sub(r"(?<=^apermag|^magaper)\d+$", "", key(name)))


def errors_of(value: str) -> set[str]:
    """Return the keys by which the errors of a column go, such as those of ``MAGERR_FINAL``."""
    name = key(split_unit(value)[0])
    places = {0, len(name), *(found.end() for found in re.finditer("mag(nitude)?|flux", name))}
    return {name[:at] + word + name[at:] for word in _ERROR_WORDS[:-2] for at in places}


def _without(name: str, *parts: str) -> Iterator[str]:
    """Yield what is left of a name that begins or ends with one of these words."""
    for word in parts:
        if name.lower().startswith(word):
            yield name[len(word) :].strip(" _-.()[]")
        if name.lower().endswith(word) and (len(word) > 1 or name.endswith("_e")):
            yield name[: -len(word)].strip(" _-.()[]")


def _value(name: str, bands: Labels) -> Role | None:
    """Recognise a band's magnitude or flux, or a colour."""
    name = name.strip("()[] ")
    if (role := _exact(name)) and role.kind in ("mag", "flux"):
        return role
    pair = [part.strip() for part in re.split("[-−–]", name)]
    if len(pair) == 2 and all(map(bands.is_label, pair)):
        return Role("colour", "-".join(pair))
    if bands.is_label(name):
        return Role("mag", name, rank=1)
    if re.fullmatch(
        r"(?i)u[ _]?b|u[ _]g|b[ _]?v|v[ _]?[ri]c?|r[ _]?ic?|bp[ _]rp|g[ _][ri]|r[ _]z", name
    ):
        first, second = re.split("[ _]", name) if squeeze(name) != name else (name[0], name[1:])
        return Role("colour", f"{first}-{second}")
    for kind, parts in (("mag", ("magnitude", "mag", "band", "m_")), ("flux", ("flux", "f_"))):
        for rest in _without(name, *parts):
            if bands.is_label(rest):
                return Role(kind, rest)
    return None


def _measurement(name: str, bands: Labels) -> Role | None:
    """Recognise a value, or the error or flag that belongs to one."""
    if role := _value(name, bands):
        return role
    for rest in _without(name, *_ERROR_WORDS):
        if role := _value(rest, bands):
            return Role("flux_err" if role.kind == "flux" else "err", role.label, rank=1)
    for kind, parts in (("err", ("magerr", "mag_err")), ("flag", ("flag",)), ("limit", ("l_",))):
        for rest in _without(name, *parts):
            if (role := _value(rest, bands)) and role.kind == "mag":
                return Role(kind, role.label, rank=1)
    for rest in _without(name, "fluxerr", "flux_err"):
        if bands.is_label(rest):
            return Role("flux_err", rest)
    return None


def _time(name: str, bands: Labels) -> Role | None:
    origin = _ORIGIN.search(name)
    bare = squeeze(_ORIGIN.sub("", name))
    for rank, (word, clock) in enumerate(CLOCKS.items()):
        clock = clock._replace(origin=float(origin[0])) if origin else clock
        for rest in _without(bare, word) if word != "t" or len(bare) == 1 else ():
            if _TIME_QUALIFIERS.fullmatch(rest) and not (word == "time" and key(rest) == "date"):
                return Role("time", "", rank, clock)
            if bands.is_label(rest) or (rest.isdigit() and "jd" in word):
                return Role("time", "" if rest.isdigit() else rest, rank, clock)
    for rest in _without(bare, "phase"):
        if bands.is_label(rest):
            return Role("phase", rest)
    return None
