"""The likelihood of one star. Every kind of data is one term.

Each term gives rows r of observed minus predicted values, in units of their own errors. A real star
departs from the forward model by the *systematics* s ~ N(μ, C), which move the rows by A s. They
are integrated out, which leaves

    −2 ln L = (r − A μ)ᵀ (N + A C Aᵀ + K Kᵀ)⁻¹ (r − A μ) + constant,

where N is 1 on the diagonal for a measurement. The priors that are correlated with the systematics
(``priors.py``) are rows of the same Gaussian, with N = 0.

K keeps the curves' shapes from speaking of [Fe/H], of gravity, and of the mean temperature and so
the reddening. Static atmospheres are wrong by more than those change the shapes, so the misfit
would drag them. The mean colours still speak, and all still move the radius as the physics says.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from bayes_ipbw.io.velocities import Velocities
from bayes_ipbw.model.noise import DETAIL, TEMPLATE_RMS, VelocityNoise
from bayes_ipbw.model.settings import WEIGHTS, Settings
from bayes_ipbw.model.star_model import Cycle, StarModel
from bayes_ipbw.model.systematics.covariance import Systematics
from bayes_ipbw.model.systematics.layout import PER_BAND, vector_size
from bayes_ipbw.physics import harmonics, relations
from bayes_ipbw.physics.forward import Values
from bayes_ipbw.physics.templates import PAPER_P_FACTOR
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

PHASE_SLIP = 0.02
"""How far in phase other data may lie from the light curves, while their ephemeris holds."""

BLIND = 30.0


def phase_error(time: Array, seen: Array) -> tuple[float, float]:
    """Return the error of the phases of some times, and how many days they lie beyond ``seen``.

    ``seen`` are the times that gave the ephemeris.
    """
    gap = float(np.median(abs(time - time.clip(seen.min(), seen.max()))))
    return PHASE_SLIP * float(np.hypot(1, gap / np.ptp(seen))), gap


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
    """Rows of the Gaussian. ``loading`` is their part of A, or None if that is 0."""

    name: str
    size: int = 1
    loading: Array | None = None
    measured: bool = True

    @abstractmethod
    def misfit(self, state: State) -> Array:
        """Return r, of shape (walkers, rows)."""


class LightCurves(Term):
    """r = data − design · (the model's Fourier series), for each band's sufficient statistics.

    Those say all that the points do, so the cost does not grow with the points.
    """

    name = "photometry"
    loading: Array

    def __init__(self, model: StarModel) -> None:
        self.model = model
        curves = model.star.curves
        self.data = np.concatenate([curve.data for curve in curves.values()])
        self.size = len(self.data)
        design = linalg.block_diag(*(curve.design for curve in curves.values()))
        self.loading = design @ np.eye(design.shape[1], vector_size(len(model.star.bands)))
        self.bands = np.repeat(list(curves), [len(curve.data) for curve in curves.values()])
        to_series = harmonics.projector(len(harmonics.PHASES), harmonics.ORDER)
        self._projectors = [to_series @ curve.design.T for curve in curves.values()]

    def statistics(self, magnitudes: Array) -> Array:
        """Return what curves of shape (bands, walkers, phases) would give in place of the data."""
        return np.hstack([m @ p for m, p in zip(magnitudes, self._projectors, strict=False)])

    def misfit(self, state: State) -> Array:
        return self.data - self.statistics(state.magnitudes)


class SparsePoints(Term):
    """r = (m − the model's own curve at that phase, or its intensity mean) / error."""

    name = "sparse"
    loading: Array

    def __init__(self, model: StarModel) -> None:
        star = model.star
        self.sparse, self.first = list(star.sparse.values()), len(star.curves)
        design = linalg.block_diag(*(band.design / band.err[:, None] for band in self.sparse))
        self.size, whole = len(design), vector_size(len(star.bands))
        self.loading = design @ np.eye(design.shape[1], whole, self.first * PER_BAND)
        self.bands = np.repeat(list(star.sparse), [len(band.mag) for band in self.sparse])

    def misfit(self, state: State) -> Array:
        return self._misfit(state.magnitudes)

    def _misfit(self, magnitudes: Array) -> Array:
        pairs = zip(self.sparse, magnitudes[self.first :], strict=True)
        return np.hstack([(band.mag - band.predicted(curves)) / band.err for band, curves in pairs])

    def slopes(self, state: State, changes: Array) -> Array:
        """Return dr of one walker for changes of its curves, of shape (bands, changes, phases)."""
        moved = self._misfit(state.magnitudes + 1e-6 * changes)
        return (moved - self.misfit(state)) / 1e-6


class Parallax(Term):
    """r = (parallax − 1000 / d) / error, in mas and pc."""

    name = "parallax"

    def __init__(self, parallax: float, error: float) -> None:
        self.parallax, self.error = parallax, error

    def misfit(self, state: State) -> Array:
        predicted = relations.parallax(state.values["log_distance"])
        return (self.parallax - predicted)[:, None] / self.error


class RadialVelocities(Term):
    """r = (V_rad − γ − V_p(φ + offset) / p), whitened by the noise of ``noise.py``.

    That noise holds the template's error in the higher harmonics, which so are integrated out.

    ``contemporary`` says whether the light curves' ephemeris can phase them; ``best_offset`` is the
    offset that suits the templates best.
    """

    name = "velocities"

    def __init__(self, model: StarModel, measured: Velocities, freedom: float = 1.0) -> None:
        time, self.velocity = np.array(measured.time), np.array(measured.velocity)
        self.size, self.quoted_error = len(time), np.array(measured.err)
        self.error = np.hypot(self.quoted_error, TEMPLATE_RMS)
        self.phase = np.mod(time, 1) if measured.phased else model.star.phase_at(time)
        if np.ptp(self.phase) == 0:
            raise InputError("The radial velocities all have one phase; check their time column.")
        self._forward = model.forward
        self.template = model.forward.templates.mean(axis=0) / PAPER_P_FACTOR
        self._basis = harmonics.basis(self.phase, len(self.template) // 2).T
        self.best_offset = self.offset_for(self.template)
        self._time, self._freedom = None if measured.phased else time, freedom
        self.contemporary = False
        if (points := model.star.points) and not (points.photometry.phased or measured.phased):
            seen, middle = points.photometry.time, np.median(time)
            close = abs(middle - np.median(seen)) < 1000
            self.contemporary = bool(close or seen.min() < middle < seen.max())

    @cached_property
    def scatter(self) -> VelocityNoise:
        shifted = harmonics.rotation(len(self.template) // 2, self.best_offset) @ self.template
        measured = self._time, self.phase, self.velocity, self.quoted_error
        return VelocityNoise.of(*measured, shifted, self._freedom)

    def offset_for(self, series: Array) -> float:
        """Return the shift in phase that fits them best to a series, their mean left free."""
        weight, shifts = 1 / self.error**2, harmonics.FINE_PHASES
        shifted = np.array([harmonics.rotation(len(series) // 2, by) @ series for by in shifts])
        residual = self.velocity - harmonics.evaluate(shifted, self.phase)
        residual -= np.average(residual, axis=1, weights=weight)[:, None]
        return float(shifts[np.argmin(residual**2 @ weight)])

    def start(self) -> dict[str, float]:
        """Return the values at which the templates come near the velocities."""
        curve = harmonics.evaluate(self.template, self.phase + self.best_offset)
        return {"systemic_velocity": float(np.median(self.velocity - curve))}

    def derived(self, values: Values, rng: np.random.Generator | None = None) -> dict[str, Array]:
        """Return the walkers' residuals, and their ``vp_detail``: its mean, or a draw."""
        offset, widths = values["velocity_phase"], self.scatter.widths
        series = harmonics.shifted(self._forward.radial_series(values), offset)
        residuals = self.velocity - series @ self._basis
        detail = np.zeros((len(series), DETAIL.stop))
        detail[:, DETAIL] = widths * self.scatter.noise.explained(residuals, rng)[:, : len(widths)]
        detail = harmonics.shifted(detail, -offset)[:, DETAIL] * values["p_factor"][:, None]
        return {"velocity_residuals": residuals, "vp_detail": detail}

    def misfit(self, state: State) -> Array:
        return self.scatter.noise.whiten(state.values["velocity_residuals"])


def further_data(model: StarModel, settings: Settings) -> list[Term]:
    """Return the terms of the data beside the light curves."""
    terms: list[Term] = [SparsePoints(model)] if model.star.sparse else []
    if settings.parallax is not None and settings.parallax_err is not None:
        terms.append(Parallax(settings.parallax, settings.parallax_err))
    if settings.velocities is not None:
        freedom = settings.vp_width / WEIGHTS["medium"]
        terms.append(RadialVelocities(model, settings.velocities, freedom))
    return terms


def _projected(loading: Array, covariance: Array) -> Array:
    """Return A C Aᵀ, leaving out the rows of C that are zero."""
    used = np.flatnonzero(np.diag(covariance))
    if 2 * len(used) < len(covariance):
        loading, covariance = loading[:, used], covariance[np.ix_(used, used)]
    return loading @ covariance @ loading.T


class Likelihood:
    """The formula above. The first ``given`` rows are conditioned on, and add nothing themselves.

    Attributes
    ----------
    rows
        Each term's. Those that the systematics move come first; there are ``joint`` of them.
    loading, offset, sources
        For those rows: A, A μ, and the parts of N + A C Aᵀ by their source.
    whiten
        Turns them, less the offset, into standard normal numbers.
    """

    def __init__(
        self,
        terms: list[Term],
        systematics: Systematics,
        given: int = 0,
        own_covariance: Array | None = None,
    ) -> None:
        self.terms = {term.name: term for term in sorted(terms, key=lambda t: t.loading is None)}
        edges = np.cumsum([0, *(term.size for term in self.terms.values())])
        self.rows = dict(zip(self.terms, map(slice, edges, edges[1:]), strict=True))
        self.loading = np.vstack([term.loading for term in terms if term.loading is not None])
        self.joint = len(self.loading)
        self.offset = self.loading @ systematics.mean
        self.sources = {n: _projected(self.loading, c) for n, c in systematics.sources.items()}
        measured = np.repeat([term.measured for term in self.terms.values()], np.diff(edges))
        self.sources[LightCurves.name] = np.diag(measured[: self.joint] * 1.0)
        if own_covariance is not None:
            rows = self.rows[LightCurves.name]
            self.sources["atmospheres"][rows, rows] += own_covariance
        self._given = given
        self._factorise()

    def _factorise(self) -> None:
        self.covariance = np.sum(list(self.sources.values()), axis=0)
        root = linalg.cholesky(self.covariance, lower=True)
        self.whiten = linalg.solve_triangular(root, np.eye(self.joint), lower=True)[self._given :]

    def ignore(self, changes: Array, unless_like: Array) -> None:
        """Add the source K Kᵀ, which blinds the light curves to some ``changes`` of their rows.

        K is ``BLIND`` times what is left of those once their best fit by ``unless_like`` and by the
        bands' means is removed. So it is orthogonal to these, and leaves their estimates alone.
        """
        rows = self.rows[LightCurves.name]
        means = self.loading[rows, : -vector_size(0) : PER_BAND]
        free = np.hstack([unless_like, means])
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariance[rows, rows]))
        left = changes - free @ np.linalg.lstsq(whiten @ free, whiten @ changes)[0]
        self.sources["table_shape"] = np.zeros_like(self.covariance)
        self.sources["table_shape"][rows, rows] = BLIND**2 * left @ left.T
        self._factorise()

    def misfit(self, state: State) -> Array:
        """Return r − A μ, of shape (walkers, rows)."""
        misfit = np.concatenate([term.misfit(state) for term in self.terms.values()], axis=1)
        misfit[:, : self.joint] -= self.offset
        return misfit

    def __call__(self, state: State) -> Array:
        """Return ln L of each walker."""
        residuals = self.whitened(self.misfit(state))
        return -0.5 * np.einsum("ij,ij->i", residuals, residuals)

    def whitened(self, misfit: Array) -> Array:
        """Return residuals whose squares add up to −2 ln L."""
        joint = misfit[:, : self.joint] @ self.whiten.T
        return (
            joint if misfit.shape[1] == self.joint else np.hstack([joint, misfit[:, self.joint :]])
        )
