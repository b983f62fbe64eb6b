"""A density far from Gaussian, from which exact draws can be made without the sampler."""

import numpy as np

from bayes_ipbw.sampling.distributions import LogNormal, Normal, Uniform
from bayes_ipbw.sampling.space import ParameterSpace, Target


class Bent(Target):
    """``a`` presses against its bounds, ``b`` is skewed, and ``c`` follows their product."""

    def __init__(self):
        priors = {"a": Uniform(-0.5, 1.5), "b": LogNormal(1, 0.2), "c": Normal(0, 2)}
        self.space = ParameterSpace(priors)
        self.slow = [0, 1]

    def residuals(self, points):
        a, b, c = points.T
        return np.column_stack([(a**2 - 0.7) / 0.8, (c - a * b) / 0.6])

    def log_gaussian(self, points):
        return -0.5 * (self.residuals(points) ** 2).sum(axis=1)

    def linearise(self, point):
        a, b, _ = point
        jacobian = np.array([[2 * a / 0.8, 0, 0], [-b / 0.6, -a / 0.6, 1 / 0.6]])
        return self.residuals(point[None])[0], jacobian

    def starts(self):
        return [np.array([0.8, 1, 0.8])]

    def exact(self, count, seed):
        """Draw from the priors, and keep each point with the probability of its likelihood."""
        rng, tries = np.random.default_rng(seed), 8 * count
        a, b = rng.uniform(-0.5, 1.5, tries), 10 ** rng.normal(0, 0.2, tries)
        points = np.column_stack([a, b, rng.normal(0, 2, tries)])
        kept = points[rng.random(tries) < np.exp(-0.5 * (self.residuals(points) ** 2).sum(axis=1))]
        assert len(kept) >= count
        return kept[:count]
