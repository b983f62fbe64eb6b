"""A class with few known distances takes its scale from its kin, which has the same physics.

The kin's shipped calibration becomes the prior of the terms that set the distance. Where in the
strip the stars lie, and how their curves depart from the model, stay the class's own.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_ipbw.calibration import reml
from bayes_ipbw.model.calibration import Calibration
from bayes_ipbw.model.systematics.effects import COLOUR_TERMS
from bayes_ipbw.pulsators import Pulsator

_WHOLE = ("mass_offset", "teff_offset", "bc_offset", "pulsation_offset", "parallax_offset")
_SLOPES = "mass_offset slopes"

OWN_MASS, OWN_SLOPE = 0.015, 0.04
"""How far the ratio of the periods may be wrong, as log M and as its slope on log P."""


def with_kin(
    found: reml.Solution,
    priors: Mapping[str, reml.EffectPrior],
    pulsator: Pulsator,
    kin: Calibration,
) -> reml.Solution:
    """Exchange the broad ``priors`` under which a solution was found for what the kin learned."""
    assert pulsator.kin is not None
    names = [n for n in kin.effects if n in (*_WHOLE, "extinction") or n.startswith("passband ")]
    terms = [(n, i) for n in names if n in found.spans for i in range(kin.effects[n])]
    terms += [("curves", index) for index in COLOUR_TERMS]
    terms += [(_SLOPES, 0), (_SLOPES, kin.effects[_SLOPES] - 1)]  # on log P and on [Fe/H]
    ours, theirs = ([of.spans[n].start + i for n, i in terms] for of in (found, kin))

    # The two classes measure log P from different periods.
    mass, slope = terms.index(("mass_offset", 0)), terms.index((_SLOPES, 0))
    restate, own = np.eye(len(terms)), np.zeros(len(terms))
    same_star = pulsator.kin.period(pulsator.middle_period)
    restate[mass, slope] = np.log10(same_star / pulsator.kin.pulsator.middle_period)
    own[[mass, slope]] = OWN_MASS, OWN_SLOPE
    root = restate @ kin.root[theirs]
    new = np.linalg.inv(root @ root.T + np.diag(own**2))
    centre, sd = np.transpose([(priors[n].mean[i], priors[n].sd[i]) for n, i in terms])

    precision = np.linalg.inv(found.covariance)
    pull = precision @ found.mean
    precision[np.ix_(ours, ours)] += new - np.diag(sd**-2.0)
    pull[ours] += new @ restate @ kin.mean[theirs] - centre / sd**2
    covariance = np.linalg.inv(precision)
    return replace(found, mean=covariance @ pull, covariance=covariance)
