"""The photometry: bands with a whole curve, and bands with a few points or a mean."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bayes_ipbw.lightcurves.fourier import OBSERVER_OFFSET_SD
from bayes_ipbw.lightcurves.regression import ERROR_FLOOR
from bayes_ipbw.model.departures import PER_BAND, vector_size
from bayes_ipbw.model.parameters import Parameter, only_a_width
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import Cycle, StarModel
from bayes_ipbw.model.terms.noise import Noise, indicators
from bayes_ipbw.model.terms.term import Points, State, Term
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.forward import Values
from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.sampling.distributions import Fixed, Normal, Prior
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import Notice, warn

ZERO_POINT = Parameter("zero_point", None, accepts=only_a_width)
"""Each band's error in its mean. It is among the systematics, and so is never sampled."""


def _colour_offset_prior(_: StarModel, settings: Settings) -> Prior | Fixed:
    return settings.priors.get("colour_offset", Normal(0, 0.2))


COLOUR_OFFSET = Parameter(
    "colour_offset", _colour_offset_prior, unit="mag", source="zero_points", reported=True
)
"""What the free zero points of the colours have in common."""


def colour_zero_point(name: str) -> Parameter:
    """Return the free zero point of one colour, which has a name such as ``zp_bv``."""
    colour = name.removeprefix("zp_")
    colour = {"bv": "B-V", "vi": "V-I"}.get(colour, colour)
    return replace(COLOUR_OFFSET, name=name, label=f"{colour} zero point")


class _Photometry(Term):
    """Rows that each belong to one of the ``bands``, and are judged band by band."""

    loading: Array
    bands: NDArray[np.str_]

    def groups(self) -> dict[str, NDArray[np.intp]]:
        return {b: np.flatnonzero(self.bands == b) for b in dict.fromkeys(self.bands.tolist())}


class LightCurves(_Photometry):
    """r = data − design · (the model's Fourier series), for each band's sufficient statistics.

    Those say all that the points do, so the cost does not grow with the points. This term also
    says which cycles the parameters make, which for a steady star is one.
    """

    name = "photometry"
    judged = tuple(QUANTITIES)
    """The quantities in which the chains must converge."""

    def __init__(self, model: StarModel) -> None:
        self.model, curves = model, model.star.curves
        self.parameters = tuple(map(colour_zero_point, model.colours))
        self.data = np.concatenate([curve.data for curve in curves.values()])
        self.size = len(self.data)
        design = linalg.block_diag(*(curve.design for curve in curves.values()))
        self.loading = design @ np.eye(design.shape[1], vector_size(len(model.star.bands)))
        self.bands = np.repeat(list(curves), [len(curve.data) for curve in curves.values()])
        self._to_series = harmonics.projector(len(harmonics.PHASES), harmonics.ORDER)
        self._projectors = [self._to_series @ curve.design.T for curve in curves.values()]

    def misfit(self, state: State) -> Array:
        bands = zip(state.magnitudes, self._projectors, strict=False)  # Sparse bands come last.
        return self.data - np.hstack([curves @ projector for curves, projector in bands])

    def points(self) -> Iterator[Points]:
        """Yield each band's points; for a ready-made series, its values at even phases."""
        for band, rows in self.groups().items():
            yield self._points_of(band, rows)

    def _points_of(self, band: str, rows: NDArray[np.intp]) -> Points:
        curve, folded = self.model.star.curves[band], self.model.star.points
        phase: Array
        if folded is None:
            phase = np.arange(len(rows)) / len(rows)
        else:
            mine = folded.photometry.in_band(band) & folded.used
            phase = folded.phase[mine]
        from_rows = harmonics.basis(phase, harmonics.ORDER) @ np.linalg.pinv(curve.design)
        if folded is None:
            axes, sizes, _ = np.linalg.svd(from_rows)
            shared = axes * np.sqrt(sizes**2 - sizes[-1] ** 2)
            value, white, left = from_rows @ curve.data, np.full(len(phase), sizes[-1]), 0 * phase
        else:
            value, observer = folded.photometry.mag[mine], folded.photometry.observer[mine]
            white = np.hypot(np.fmax(folded.photometry.err[mine], ERROR_FLOOR), curve.scatter)
            shared = OBSERVER_OFFSET_SD * indicators(observer) * (np.ptp(observer) > 0)
            # What the rows lack, such as higher harmonics, stays as the band's own fit has it.
            low = harmonics.resize(curve.coefficients, harmonics.ORDER)
            left = value - curve(phase) - from_rows @ (curve.data - curve.design @ low)
        noise = Noise(white, shared, {})
        return Points(band, phase, value, noise, lambda own: left + own[:, rows] @ from_rows.T)

    def cycles(self, values: Values) -> list[Cycle]:
        return [self.model.cycle(values)]

    def quantities(self, cycles: list[Cycle]) -> dict[str, Array]:
        return cycles[0].means()

    def warnings(self) -> list[Notice]:
        finding = (
            "Free colour zero points trade against reddening and temperature, so the temperature "
            "leans on its prior, the instability strip."
        )
        return [warn("free-colours", finding)] if self.model.colours else []


class SparsePoints(_Photometry):
    """r = (m − the model's own curve at that phase, or its intensity mean) / error."""

    name = "sparse"

    def __init__(self, model: StarModel) -> None:
        star = model.star
        self.sparse, self.first = list(star.sparse.values()), len(star.curves)
        design = linalg.block_diag(*(band.design / band.err[:, None] for band in self.sparse))
        self.size, whole = len(design), vector_size(len(star.bands))
        self.loading = design @ np.eye(design.shape[1], whole, self.first * PER_BAND)
        self.bands = np.repeat(list(star.sparse), [len(band.mag) for band in self.sparse])
        self.phase, self.value, self.error = np.hstack(
            [[b.phase, b.mag, b.err] for b in self.sparse]
        )

    def points(self) -> Iterator[Points]:
        return (replace(found, kind=self.bands) for found in super().points())

    def misfit(self, state: State) -> Array:
        pairs = zip(self.sparse, state.magnitudes[self.first :], strict=True)
        return np.hstack([(band.mag - band.predicted(curves)) / band.err for band, curves in pairs])
