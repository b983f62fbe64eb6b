"""What a pulsator's light curve looks like, as a prior on its Fourier coefficients.

A few nights of data can be laid side by side under many periods, but under few of them do they
make a fast rise and a slow decline. The prior is a Gaussian about the best of a few rough shapes,
at any phase. Coefficients run mean, cosines, sines, in units of the curve's standard deviation.
"""

from functools import cache

import numpy as np

from bayes_ipbw.support.arrays import Array

Shapes = tuple[tuple[float, float], ...]

_PHASES_PER_HARMONIC = 8
_MEAN_WIDTH = 0.5
_FIRST_WIDTH = 0.15
_WIDTH_DECAY = 0.7  # from each harmonic to the next
_AMPLITUDE_WIDTH = 0.25  # relative; patchy phase coverage misleads about a band's amplitude
_LIKENESS = 0.9  # correlation between two bands' departures from the shape


@cache
def prior_means(shapes: Shapes, order: int) -> Array:
    """Return every shape at every phase, one in each column."""
    harmonic = np.arange(1, order + 1)[:, None]
    shifts = np.linspace(0, 2 * np.pi, max(_PHASES_PER_HARMONIC * order, 1), endpoint=False)
    columns = []
    for ratio, lead in shapes:
        amplitude = harmonic**-1.0 * ratio ** (harmonic - 1)
        amplitude *= np.sqrt(2) / max(np.linalg.norm(amplitude), 1.0)
        angle = harmonic * shifts + (harmonic - 1) * lead
        columns.append(
            np.vstack([0 * shifts, amplitude * np.sin(angle), amplitude * np.cos(angle)])
        )
    return np.hstack(columns)


def prior_widths(order: int) -> Array:
    """Return the standard deviation of each coefficient about a shape."""
    widths = _FIRST_WIDTH * _WIDTH_DECAY ** np.arange(order)
    return np.r_[_MEAN_WIDTH, widths, widths]


class ShapePrior:
    """The prior for several bands that share a shape and a phase, each with its own ``spread``."""

    def __init__(self, shapes: Shapes, spread: Array, order: int) -> None:
        of_bands = np.outer(spread, spread) * (_LIKENESS + (1 - _LIKENESS) * np.eye(len(spread)))
        self._precision = np.kron(np.linalg.inv(of_bands), np.diag(prior_widths(order) ** -2.0))
        self._log_determinant = np.linalg.slogdet(self._precision)[1]
        self._means = np.kron(spread[:, None], prior_means(shapes, order))
        self._pulls = self._precision @ self._means
        self._costs = np.sum(self._pulls * self._means, axis=0)
        self._of_band = np.repeat(np.eye(len(spread)), 2 * order + 1, axis=0)

    def solve(self, normal: Array, right: Array) -> tuple[Array, Array, float]:
        """Solve normal equations under the shape that suits them best.

        Returns the coefficients, their covariance, and the prior's share of
        −2 ln of the marginal likelihood.
        """
        rights = right[:, None] + self._pulls
        explained = np.sum(rights * (np.linalg.inv(normal + self._precision) @ rights), axis=0)
        mean = self._means[:, np.argmin(self._costs - explained)]

        # Woodbury's identity widens the prior along each band's amplitude.
        stretches = _AMPLITUDE_WIDTH * mean[:, None] * self._of_band
        pulled = self._precision @ stretches
        core = np.eye(stretches.shape[1]) + stretches.T @ pulled
        precision = self._precision - pulled @ np.linalg.solve(core, pulled.T)

        covariance = np.linalg.inv(normal + precision)
        departure = covariance @ (right - normal @ mean)
        narrowing = np.linalg.slogdet(core)[1] - np.linalg.slogdet(covariance)[1]
        penalty = departure @ precision @ departure + narrowing - self._log_determinant
        return mean + departure, covariance, float(penalty)
