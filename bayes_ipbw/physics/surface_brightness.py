"""Empirical relations of surface brightness to colour, in place of the atmosphere grid's own."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from bayes_ipbw.physics import relations
from bayes_ipbw.physics.atmospheres import Atmospheres
from bayes_ipbw.support.messages import InputError


@dataclass(frozen=True)
class SurfaceBrightness:
    """F in the first of two ``bands`` is ``zero_point`` + ``slope`` × their dereddened colour."""

    name: str
    bands: tuple[str, str]
    zero_point: float
    slope: float


PUBLISHED = {
    relation.name: relation
    for relation in (
        # Kervella et al. (2004): A&A 428, 587 for supergiants, and A&A 426, 297 for dwarfs.
        SurfaceBrightness("kervella2004", ("V", "Ks"), 3.9530, -0.1336),
        SurfaceBrightness("kervella2004_dwarfs", ("V", "Ks"), 3.9622, -0.13775),
    )
}


@lru_cache(maxsize=4)
def obeying(grid: Atmospheres, relation: SurfaceBrightness) -> Atmospheres:
    """Return a grid with the same colours, whose every model lies on the relation."""
    if missing := set(relation.bands) - set(grid.bands):
        raise InputError(
            f"The grid {grid.name} has no band {min(missing)}, as {relation.name} needs."
        )
    first, second = (grid.corrections[grid.bands.index(band)] for band in relation.bands)
    own = relations.surface_brightness(np.log10(grid.teff)[:, None], first)
    wanted = relation.zero_point + relation.slope * (second - first)
    return replace(grid, corrections=grid.corrections + 10 * (wanted - own))
