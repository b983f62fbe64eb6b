"""The likelihood of a periodic change of amplitude and phase, against its frequency.

Nights differ by chance too: in amplitude, in phase and in zero point. How much is fitted with and
without the modulation, so a few odd nights do not pass for one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from bayes_ipbw.lightcurves.fourier import ERROR_FLOOR
from bayes_ipbw.lightcurves.star import FoldedPoints, Star
from bayes_ipbw.physics import harmonics
from bayes_ipbw.support.arrays import Array

_NIGHTLY_POINTS = 10  # a night counts for no more points than this
_UNITS = np.array([0.03, 0.003, 0.01])  # of the nights' scatter: a fraction, cycles and mag


@dataclass(frozen=True, eq=False)
class NightlySums:
    """Each night's normal equations, with the residuals from the mean curves as a last column."""

    time: Array
    sums: Array

    @classmethod
    def of(cls, star: Star, points: FoldedPoints, night: NDArray[np.intp]) -> "NightlySums":
        data = points.photometry
        columns, variance = np.ones((len(data), 4)), np.zeros(len(data))
        for band, curve in star.curves.items():
            mine = data.in_band(band)
            phase, mag, err, _ = points.in_band(band)
            columns[mine, 0] = curve(phase) - curve.coefficients[0]
            columns[mine, 1] = harmonics.evaluate(harmonics.derivative(curve.coefficients), phase)
            columns[mine, 3] = np.clip(
                mag - curve(phase), -curve.amplitude / 2, curve.amplitude / 2
            )
            variance[mine] = np.fmax(err, ERROR_FLOOR) ** 2 + curve.scatter**2
        count = np.bincount(night)
        weight = np.minimum(1, _NIGHTLY_POINTS / count[night]) / variance
        sums = np.zeros((len(count), 4, 4))
        np.add.at(sums, night, np.einsum("n,ni,nj->nij", weight, columns, columns))
        return cls(np.bincount(night, data.time) / count, sums)

    def fit(self, frequencies: Array) -> tuple[Array, Array]:
        """Return χ² at each frequency, and the terms (1, cos, sin) of each change."""
        angle = 2 * np.pi * np.outer(frequencies, self.time - self.time[0])
        waves = np.stack([np.ones_like(angle), np.cos(angle), np.sin(angle)], axis=1)
        products = (waves[:, :, None] * waves[:, None]) @ self.sums[:, :2, :2].reshape(-1, 4)
        matrix = products.reshape(-1, 3, 3, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 6, 6)
        vector = (waves @ self.sums[:, :2, 3]).reshape(-1, 6)
        terms = np.linalg.solve(matrix + 4 * np.eye(6), vector[..., None])[..., 0]
        return self.sums[:, 3, 3].sum() - np.sum(terms * vector, axis=1), terms.reshape(-1, 3, 2)

    def peaks(self, frequencies: Array) -> Array:
        """Return the frequencies that fit better than their neighbours, the best first."""
        parts = np.array_split(frequencies, len(frequencies) // 200 + 1)
        squares = np.concatenate([self.fit(part)[0] for part in parts])
        beside = np.pad(squares, 1, constant_values=np.inf)
        lowest = np.flatnonzero(squares <= np.minimum(beside[:-2], beside[2:]))
        return frequencies[lowest[np.argsort(squares[lowest], kind="stable")]]

    def _scattered(self, widths: Array) -> tuple["NightlySums", float]:
        """Integrate out each night's own changes; return too what that adds to −2 ln L."""
        cross = self.sums[:, :3] * widths[:, None]
        inner = np.eye(3) + cross[:, :, :3] * widths
        sums = self.sums - cross.transpose(0, 2, 1) @ np.linalg.solve(inner, cross)
        return NightlySums(self.time, sums), float(np.linalg.slogdet(inner)[1].sum())

    def settled(self, frequency: float) -> tuple["NightlySums", float]:
        """Return the sums under the likeliest scatter of the nights, and −2 ln L there."""

        def deviance(scaled: Array) -> float:
            sums, cost = self._scattered(scaled * _UNITS)
            return float(sums.fit(np.array([frequency]))[0][0]) + cost

        found = optimize.minimize(deviance, np.ones(3), method="BFGS", options={"gtol": 0.1})
        return self._scattered(found.x * _UNITS)[0], float(found.fun)
