"""JHK on the older systems, which are read as 2MASS's bands with an added error."""

from collections.abc import Iterable

from bayes_ipbw.io.tables.cells import key, listing
from bayes_ipbw.support.messages import Notice

CODE = "infrared-system"

ZERO_POINT_ERR = {"J": 0.05, "H": 0.03, "Ks": 0.03}
"""mag, on each band's mean.

Carpenter's (2001) relations for CIT, as revised for the all-sky release, move J by up to 0.03, H by
0.015 and K by 0.02 at J−K = 0.3 to 1. The rest allows for the other two systems.
"""

SPELLINGS = {
    spelling: (band, system)
    for system in ("saao", "cit", "bircam")
    for letter, band in (("j", "J"), ("h", "H"), ("k", "Ks"))
    for spelling in (letter + system, system + letter)
}


def system_of(label: str) -> str | None:
    """Return the older system that a label such as K_cit names."""
    return SPELLINGS.get(key(label), (None, None))[1]


def notices(labels: Iterable[str]) -> list[Notice]:
    """Own up to the labels that were read as 2MASS's."""
    errors = ", ".join(f"{error:g} mag in {band}" for band, error in ZERO_POINT_ERR.items())
    named = sorted(labels)
    message = (
        f"Took {listing(named, 9)} for 2MASS's bands, with no transformation. The zero points get "
        f"a further error of {errors}. To avoid it, transform them and label them J, H and Ks."
    )
    return [Notice(CODE, message)] if named else []
