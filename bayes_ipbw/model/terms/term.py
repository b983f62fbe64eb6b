"""What every term of the likelihood has, and what a kind of observation adds to that."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_ipbw.io.points import Photometry
from bayes_ipbw.model.parameters import Parameter
from bayes_ipbw.model.settings import Readings, Settings
from bayes_ipbw.model.star_model import Cycle, StarModel
from bayes_ipbw.model.terms.noise import Noise
from bayes_ipbw.physics.forward import Values
from bayes_ipbw.sampling.distributions import Fixed, Prior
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


@dataclass(frozen=True)
class Points:
    """Measurements as they were made, for predictive checks.

    ``kind`` and the star's own ``phase`` are one for all, or one for each. ``residuals`` turns a
    term's rows into the values less what the model expects, and ``noise`` is what the rows' errors
    of 1 stand for.
    """

    kind: Any
    phase: Any
    value: Array
    noise: Noise
    residuals: Callable[[Array], Array]


class Term(ABC):
    """Some rows of the Gaussian in ``likelihood.py``. Only ``misfit`` has to be written.

    Its derivatives are taken from ``misfit``, by every parameter, so no term can lack one.

    Attributes
    ----------
    name, title
        Its key among the terms; and what the error budget calls it, which is mostly the same.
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
    phase, value, error
        Its measurements, if it can say what they are. Else they count as zeros with errors of 1.
    """

    name: str
    parameters: tuple[Parameter, ...] = ()
    size: int = 1
    loading: Array | None = None
    measured: bool = True
    given: bool = False
    phase: Any = np.nan
    value: Any = 0.0
    error: Any = 1.0

    @property
    def title(self) -> str:
        return self.name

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
        return {self.title: np.arange(self.size)} if self.measured else {}

    def warnings(self) -> list[Notice]:
        """Return what a user must know of it."""
        return []

    def priors(self) -> dict[str, tuple[Prior | Fixed, str]]:
        """Return any prior that its rows stand for, and the words that follow its own."""
        return {}

    def points(self) -> Iterator[Points]:
        """Yield the single measurements behind its rows."""
        value, error = (np.broadcast_to(own, self.size) for own in (self.value, self.error))
        noise = Noise(error, np.empty((self.size, 0)), {})
        yield Points(self.title, self.phase, value, noise, lambda rows: rows * error)


class Observation(Term):
    """A term whose measurements users give as the option of its ``name``, once it is registered."""

    def __init__(self, model: StarModel, settings: Settings, data: Readings) -> None:
        self.model, self.data, self.size = model, data, len(data)

    @classmethod
    @abstractmethod
    def read(cls, source: Any, name: str | None, like: Photometry | None) -> Readings:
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
