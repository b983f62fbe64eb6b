"""The term of a user's own ``Measurement``, and the model as its function sees it."""

from functools import cached_property
from typing import Any

import numpy as np

from bayes_ipbw.model.measurement import Measurement
from bayes_ipbw.model.systematics import Systematics
from bayes_ipbw.model.terms.term import State, Term
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.quantities import PHYSICAL, checked_phases, distance_quantities
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError


class ModelView:
    """The walkers' quantities and curves, under the names that a ``Result`` gives them."""

    def __init__(self, state: State, systematics: Systematics) -> None:
        self._state, self._cycle, self._systematics = state, state.cycles[0], systematics

    @cached_property
    def _means(self) -> dict[str, Array]:
        return self._cycle.means()

    def __getitem__(self, name: str) -> Array:
        values = self._state.values
        quick = {**values, **distance_quantities(values["log_distance"], values["p_factor"])}
        if name not in quick and name not in self._means:
            known = [n for n, own in (self._means | quick).items() if own.ndim == 1]
            raise InputError(f"The model has no {name!r}. Choose from {', '.join(known)}.")
        return np.array(quick[name] if name in quick else self._means[name])

    def curve(self, name: str, phase: Any) -> Array:
        """Return (walkers, phases). A band has the calibration's correction, but no discrepancy."""
        star, values = self._cycle.model.star, self._state.values
        phases = checked_phases(phase) + star.maximum_phase
        if bands := [star.bands.index(band) for band in star.bands_of(name)]:
            shifts = self._systematics.series(self._systematics.mean)[bands]
            light = harmonics.resample(self._state.magnitudes[bands], phases)
            first, *second = light + harmonics.evaluate(shifts, phases)[:, None]
            return first - sum(second)
        curves = vars(self._cycle.pulsation) | {"radius": 10**self._cycle.pulsation.log_radius}

        def at(field: str) -> Array:
            if field in curves:
                return harmonics.resample(curves[field], phases)
            held = field == "distance" or field in values
            return self[field][:, None] if held else np.zeros((1, 1))

        return PHYSICAL[name].formula(at)


def predictions_name(index: int) -> str:
    """Return the name, among a run's draws, of what they expect of one of its measurements."""
    return f"predicted_{index}"


class Measured(Term):
    """r = (value − what the user's function predicts) / error.

    A stored run lacks the function, and lends the predictions among its draws instead.
    """

    def __init__(self, index: int, given: Measurement, systematics: Systematics) -> None:
        self.name, self.given_as, self.systematics = predictions_name(index), given, systematics
        self.value, self.error = np.array(given.value), np.array(given.err)
        self.size, self._tried = len(self.value), False

    @property
    def title(self) -> str:
        return self.given_as.name

    def predicted(self, state: State) -> Array:
        count = len(state.values["log_distance"])
        if self.given_as.predict is None:
            return state.values.get(self.name, np.tile(self.value, (count, 1)))
        found = self.given_as.predicted(ModelView(state, self.systematics), count)
        if not (self._tried or np.isfinite(found).all()):
            raise InputError(
                f"The measurement {self.title!r} predicts a number that is not finite."
            )
        self._tried = True
        return found

    def misfit(self, state: State) -> Array:
        return (self.value - self.predicted(state)) / self.error
