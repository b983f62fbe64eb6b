"""A trigonometric parallax."""

from bayes_ipbw.model.terms.term import State, Term
from bayes_ipbw.physics import relations
from bayes_ipbw.support.arrays import Array


class Parallax(Term):
    """r = (parallax − 1000 / d) / error, in mas and pc."""

    name = "parallax"

    def __init__(self, parallax: float, error: float) -> None:
        self.value, self.error = parallax, error

    def misfit(self, state: State) -> Array:
        predicted = relations.parallax(state.values["log_distance"])
        return (self.value - predicted)[:, None] / self.error
