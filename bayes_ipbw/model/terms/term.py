"""What every term of the likelihood has, and what a kind of observation adds to that."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.points import Photometry
from bayes_ipbw.model.parameters import Parameter
from bayes_ipbw.model.settings import Measurements, Settings
from bayes_ipbw.model.star_model import Cycle, StarModel
from bayes_ipbw.physics.forward import Values
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import Notice


@dataclass(frozen=True)
class State:
    """The walkers' parameters, and the cycles that they make: one, unless the star is modulated."""

    values: Values
    cycles: list[Cycle]

    @cached_property
    def magnitudes(self) -> Array:
        """Those of the first cycle."""
        return self.cycles[0].magnitudes()


class Term(ABC):
    """Some rows of the Gaussian in ``likelihood.py``. Only ``misfit`` has to be written.

    Its derivatives are taken from ``misfit``, by every parameter, so no term can lack one.

    Attributes
    ----------
    name
        Its name in the error budget.
    parameters
        Those that it adds to the star's. One with the name of a star's parameter replaces that.
    size
        The number of its rows.
    loading
        How the systematics move the rows: their part of A. None if they do not, and the rows have
        no ``own_errors`` either.
    measured
        False for the rows of a prior.
    given
        True for a calibration's prior that the user has replaced. Its rows then add nothing to the
        likelihood, but still tell the systematics that are correlated with them.
    """

    name: str
    parameters: tuple[Parameter, ...] = ()
    size: int = 1
    loading: Array | None = None
    measured: bool = True
    given: bool = False

    @abstractmethod
    def misfit(self, state: State) -> Array:
        """Return r, observed minus predicted in units of the errors, as (walkers, rows)."""

    def derived(self, values: Values, rng: np.random.Generator | None) -> dict[str, Array]:
        """Return values that it adds or changes before the cycles are made: means, or draws."""
        return {}

    def start(self) -> dict[str, float]:
        """Return where least squares should start, if not at the centre of a prior."""
        return {}

    def own_errors(self) -> dict[str, Array]:
        """Return, by source, covariances of its rows that are not among the systematics."""
        return {}

    def groups(self) -> dict[str, NDArray[np.intp]]:
        """Return the sets of rows that each get a predictive p-value."""
        return {self.name: np.arange(self.size)} if self.measured else {}

    def warnings(self) -> list[Notice]:
        """Return what a user must know of it."""
        return []

    def priors_in_words(self) -> dict[str, str]:
        """Describe any prior that its rows stand for."""
        return {}


class Observation(Term):
    """A term whose measurements users give as the option of its ``name``, once it is registered."""

    def __init__(self, model: StarModel, settings: Settings, data: Measurements) -> None:
        self.model, self.data, self.size = model, data, len(data)

    @classmethod
    @abstractmethod
    def read(cls, source: Any, name: str | None, like: Photometry | None) -> Measurements:
        """Read a file or a table. ``name`` picks one star of many, and ``like`` are its points.

        The first column's length is the number of rows that ``misfit`` must return.
        """

    def warnings(self) -> list[Notice]:
        return list(self.data.notices)


KINDS: dict[str, type[Observation]] = {}
"""Every kind of observation, by its name."""


def register(*kinds: type[Observation]) -> None:
    """Make kinds of observation known to the options, the stored runs and the reports."""
    KINDS.update({kind.name: kind for kind in kinds})
