"""What many stars taught: one Gaussian over the effects that they share, and the scales."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ipbw.io.tables.cells import star_key
from bayes_ipbw.model.systematics.scales import DiscrepancyScales
from bayes_ipbw.physics.relations import Number
from bayes_ipbw.pulsators import DEFAULT
from bayes_ipbw.support import files
from bayes_ipbw.support.arrays import Array


@dataclass(frozen=True)
class PaperBias:
    """The mean and the rms of ln(d / known d) under the paper's model."""

    stars: int
    bias: float
    rms: float


@dataclass(frozen=True)
class WesenheitRelation:
    """The absolute Wesenheit magnitude, as a linear function of log P and [Fe/H]."""

    stars: int
    zero: float
    log_period: float
    feh: float

    def __call__(self, period: Number, feh: Number) -> Number:
        return self.zero + self.log_period * np.log10(period) + self.feh * feh


@dataclass(frozen=True)
class Reference:
    """What reports quote from a calibration's stars, and no fit uses."""

    paper_bias: PaperBias | None = None
    wesenheit: WesenheitRelation | None = None
    skipped: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Teacher:
    """A star that a calibration has seen, with what tells it again under another name."""

    name: str
    fold: int | None = None
    signature: tuple[float, ...] = ()

    def is_star(self, name: str, signature: tuple[float, ...]) -> bool:
        """Tell it by its name and rough period, or by its period, brightness and amplitude."""
        if not self.signature:
            return star_key(self.name) == star_key(name)
        if abs(self.signature[0] - signature[0]) >= 0.004:
            return False
        period, mean, amplitude = (
            abs(a - b) for a, b in zip(self.signature, signature, strict=True)
        )
        alike = period < 1.5e-5 and mean < 0.1 and amplitude < 0.1
        return alike or (period < 0.004 and star_key(self.name) == star_key(name))


@dataclass(frozen=True, eq=False)
class Fold:
    """The calibration's mean and scales, learned again without some of its stars."""

    mean: Array
    scales: DiscrepancyScales


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A learned correction, made by :func:`bayes_ipbw.calibrate`.

    Attributes
    ----------
    bands
        The effective wavelength in µm of each band that it has seen, from blue to red.
    effects
        The name and the length of each part of ``mean``.
    root
        The lower Cholesky factor of the covariance.
    scales, scale_errors
        The scatter that is left, with its uncertainty folded in; and that, in the natural log.
    surveys
        Each survey's own zero points, by band. No fit uses them: only their spread counts.
    ranges
        The extremes of period, amplitude and [Fe/H] of its ``teachers``.
    atmospheres, template, type
        The table and [α/Fe] that it corrects, the velocity template (None is the blend), and the
        class of star.
    """

    bands: dict[str, float]
    effects: dict[str, int]
    mean: Array
    root: Array
    scales: DiscrepancyScales
    scale_errors: dict[str, float] = field(default_factory=dict)
    surveys: dict[str, dict[str, float]] = field(default_factory=dict)
    teachers: tuple[Teacher, ...] = ()
    folds: tuple[Fold, ...] = ()
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    atmospheres: dict[str, Any] = field(default_factory=dict)
    template: str | None = None
    type: str = DEFAULT.key
    reference: Reference = field(default_factory=Reference)

    def __repr__(self) -> str:
        return f"<Calibration of {', '.join(self.bands)} on {len(self.stars)} stars>"

    @property
    def stars(self) -> tuple[str, ...]:
        """The names of the stars that it was learned from."""
        return tuple(teacher.name for teacher in self.teachers)

    @cached_property
    def spans(self) -> dict[str, slice]:
        edges = np.cumsum([0, *self.effects.values()]).tolist()
        return dict(zip(self.effects, map(slice, edges, edges[1:]), strict=True))

    def term(self, name: str) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of an effect."""
        return self.mean[self.spans[name]], np.linalg.norm(self.root[self.spans[name]], axis=1)

    def teacher(self, name: str, signature: tuple[float, ...]) -> Teacher | None:
        """Return a star as the calibration has seen it, if it has."""
        found = [teacher for teacher in self.teachers if teacher.is_star(name, signature)]
        return min(found, key=lambda teacher: teacher.name != name, default=None)

    def without(self, fold: int) -> "Calibration":
        """Return it as learned without one fold of its stars, but for the width of its errors."""
        kept = tuple(teacher for teacher in self.teachers if teacher.fold != fold)
        return replace(self, **vars(self.folds[fold]), teachers=kept, folds=())

    def bare(self) -> "Calibration":
        """Return only what a fit needs, which is what a run stores."""
        reference = replace(self.reference, skipped={})
        return replace(self, teachers=(), folds=(), reference=reference) if self.surveys else self

    def save(self, path: files.PathLike, *, overwrite: bool = False) -> None:
        """Write the JSON file that ``--calibration`` takes."""
        from bayes_ipbw.model.systematics.calibration_file import (
            write_calibration,  # which imports this
        )

        write_calibration(self, path, overwrite)
