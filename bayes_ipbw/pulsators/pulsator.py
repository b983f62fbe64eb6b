"""All that the method must know of a class of star. Units are days, mag, K and solar ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.physics.relations import MassRelation, PulsationEquation
from bayes_ipbw.physics.templates import PAPER_P_FACTOR
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

Range = tuple[float, float]


def sawtooth(order: int, r21: float, fade: float, phi31: float, step: float) -> Array:
    """Return a series of mean 0 and amplitude 1 that rises through its mean at phase 0.

    After the second harmonic, amplitudes fall by ``fade`` and sine phases advance by ``step``.
    """
    k = np.arange(1, order + 1)
    amplitudes = np.where(k == 1, 1.0, r21 * fade ** (k - 2))
    phases = np.where(k == 1, 0.0, phi31 + step * (k - 3))
    series = harmonics.from_sine_terms(0.0, amplitudes, phases)
    series = harmonics.shifted(series, harmonics.rising_phase(series))
    return series / harmonics.amplitude(series)


@dataclass(frozen=True)
class Shape:
    """A light curve's peak-to-peak amplitude as it would be in V, and R21 with its 95% limits."""

    amplitude: float
    r21: float
    r21_limits: tuple[float, float]

    @classmethod
    def of(cls, series: Array, draws: Array, wavelength: float) -> "Shape":
        """Measure a curve at a wavelength in µm. Amplitudes fall about as 1/λ, as far as 1.2 µm."""
        amplitudes = harmonics.sine_terms(draws)[0]
        low, r21, high = np.percentile(amplitudes[:, 1] / amplitudes[:, 0], [2.5, 50, 97.5])
        to_visual = min(wavelength, 1.2) / PASSBANDS["V"].wavelength
        return cls(float(harmonics.amplitude(series) * to_visual), r21, (low, high))

    def __str__(self) -> str:
        return f"a curve of {self.amplitude:.2f} mag in V with R21 = {self.r21:.2f}"


@dataclass(frozen=True)
class VelocityTemplate:
    """``curve`` turns series in ``band`` and a period into series of V_p, in km/s.

    ``amplitude_err`` is the fraction by which a real star's amplitude strays from the template's.
    One that ``feeds_back`` is so steep that a simulation must hold its band's curve still.
    """

    band: str
    curve: Callable[..., Array]
    amplitude_err: float
    feeds_back: bool = False


@dataclass(frozen=True)
class MetallicityRelation:
    """``feh`` turns series in ``band`` and a period into [Fe/H], good to ``scatter`` dex."""

    band: str
    feh: Callable[[Array, float], Array]
    scatter: float
    source: str


@dataclass(frozen=True)
class ConsistencyRelation:
    """Published ``lines``, by source: ``quantity`` from period and [Fe/H], ``against`` one."""

    quantity: str
    against: str
    lines: Mapping[str, Callable[[Array, Array], Array]]


@dataclass(frozen=True)
class UntestedVelocities:
    """Below ``longest_period`` the templates' amplitudes are good only to ``amplitude_err``."""

    amplitude_err: float
    reason: str
    longest_period: float = float("inf")


@dataclass(frozen=True)
class Source:
    """Where a prior comes from, and any of "gaia" and "lmc" with which it was measured."""

    name: str
    rests_on: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trends:
    """The powers of the period with which a class's radii and temperatures go."""

    radius: float
    teff: float


@dataclass(frozen=True)
class Kin:
    """The same stars in another mode, and the ``period`` that a star would have in that one."""

    pulsator: "Pulsator"
    period: Callable[[float], float]


@dataclass(frozen=True)
class Typical:
    """An ordinary star of the class, which a simulation makes unless told otherwise."""

    period: float
    feh: float
    amplitude: float
    span: float = 200.0


@dataclass(frozen=True, eq=False, repr=False)
class Pulsator:
    """One class of radial pulsator.

    Radii, temperatures, masses and the templates' errors are those at the period
    ``typical.period``. :meth:`at` restates them for another, and a star carries the result.

    Attributes
    ----------
    key, name, labels
        The class in options and files, in sentences, and as catalogues spell it.
    periods, search_periods
        The periods that are accepted, and the wider range that a search covers.
    search_shapes
        Rough light curves for the search, as (q, δ) in Σ q^(k−1)/k sin(kθ + (k−1)δ).
    period_window
        The least and the most by which a given period may be corrected, relative.
    negligible_shift
        In cycles rms. An ephemeris is not changed to move the points by less.
    mistaken_class
        Given a period, why the star is of a kind that is not covered; or None.
    contradiction
        Given a period and a `Shape`, why the star seems to be of another class; or None.
    often_modulated
        Whether scatter about the fold is so common that it is no sign of a second mode.
    bands
        The standard pair. The first is the reference for phase, amplitude and absolute magnitude,
        and their colour is the preferred thermometer.
    guide_curve
        From an order, and perhaps a period and [Fe/H], a typical series of mean 0 and amplitude 1
        that rises through its mean at phase 0.
    amplitudes, rising_branch
        The amplitudes that are possible, and the phases from minimum to maximum light.
    templates, mix_amplitude_err
        The paper's two, as "ic" and "fixed", and the error of the amplitude of their mix. Every
        class has the second.
    untested_velocities
        Where no measured velocities support the templates.
    p_factor, p_factor_source, mass_source
        The projection factor without a calibration, with its error for one star; and where that
        and the ``mass_relation`` come from.
    lowest_logg
        The floor on the effective gravity, if it is above the atmosphere grid's edge.
    trends
        None if the class is too narrow in period to need any.
    radii, strip_teff, strip_width, mass_relation, typical_feh
        What the default priors are made of. The strip's width is in dex.
    luminosity_slope
        d log L / d log M among stars of one period: 0 on a horizontal branch.
    expected_scales
        Where a calibration should expect another scatter than that of RR Lyrae stars.
    extinction_err
        If not 0, a calibration learns a correction to the extinction law: this is its prior
        width, in mag for each magnitude of E(B−V).
    kin
        The class whose distance scale this one's calibration shares, if any.
    plausible_mass, plausible_teff, plausible_feh
        Results outside these raise a warning.
    calibration, learned_velocity
        The files of the shipped calibration, and of any velocity curve learned from Gaia's stars.
    """

    key: str
    name: str
    labels: tuple[str, ...]
    typical: Typical
    periods: Range
    search_periods: Range
    search_shapes: tuple[tuple[float, float], ...]
    guide_curve: Callable[..., Array]
    amplitudes: Range
    rising_branch: Range
    templates: Mapping[str, VelocityTemplate]
    mix_amplitude_err: float
    equation: PulsationEquation
    static_logg: Callable[[float], float]
    radii: Range
    strip_teff: float
    strip_width: float
    mass_relation: MassRelation
    typical_feh: tuple[float, float]
    plausible_mass: Range
    plausible_teff: Range
    plausible_feh: Range
    consistency_relations: tuple[ConsistencyRelation, ...]
    calibration: Path
    learned_velocity: Path | None = None
    bands: tuple[str, str] = ("V", "I")
    metallicity_relations: tuple[MetallicityRelation, ...] = ()
    often_modulated: bool = False
    contradiction: Callable[[float, Shape], str | None] | None = None
    mistaken_class: Callable[[float], str | None] | None = None
    period_window: Range = (2e-4, 1e-3)
    negligible_shift: float = 0.01
    untested_velocities: UntestedVelocities | None = None
    p_factor: tuple[float, float] = (PAPER_P_FACTOR, 0.10)
    p_factor_source: Source = Source("Sódor et al. (2009)")
    mass_source: Source = Source("evolutionary models")
    lowest_logg: float = float("-inf")
    unseen: str = ""  # what its photometry cannot reveal, as a sentence to stand beside the verdict
    trends: Trends | None = None
    luminosity_slope: float = 0.0
    expected_scales: Mapping[str, float] = field(default_factory=dict)
    extinction_err: float = 0.0
    kin: Kin | None = None

    def __repr__(self) -> str:
        return f"<Pulsator {self.key}>"

    def at(self, period: float) -> "Pulsator":
        """Return the class as it is at one period."""
        if self.trends is None or period == self.typical.period:
            return self
        ratio = period / self.typical.period
        radius, teff = ratio**self.trends.radius, ratio**self.trends.teff
        return replace(
            self,
            typical=replace(self.typical, period=period),
            radii=_scaled(self.radii, radius),
            strip_teff=self.strip_teff * teff,
            plausible_teff=_scaled(self.plausible_teff, teff),
            mass_relation=self.mass_relation.at(period),
            plausible_mass=_scaled(self.plausible_mass, ratio**self.mass_relation.period),
        )

    @property
    def middle_period(self) -> float:
        """The period from which a calibration's relations measure log P."""
        return float((self.periods[0] * self.periods[1]) ** 0.5)

    @property
    def mass_across_strip(self) -> float:
        """d log M / d log T_eff among stars of one period."""
        radius, teff = self.equation.radius, self.equation.teff
        return (teff - 2 * radius) / (1 - radius * self.luminosity_slope / 2)

    @property
    def is_calibrated(self) -> bool:
        return self.calibration.is_file()

    @property
    def a_star(self) -> str:
        """One such star in a sentence, with its article."""
        return f"an {self.name} star" if self.name.startswith("R") else f"a {self.name}"

    @property
    def has_tested_template(self) -> bool:
        """Whether measured velocities support the templates at any period."""
        return not self.untested_velocities or self.untested_velocities.longest_period < float(
            "inf"
        )

    @property
    def untested_here(self) -> UntestedVelocities | None:
        """Why the templates are uncertain at this period; or None."""
        untested = self.untested_velocities
        return untested if untested and self.typical.period < untested.longest_period else None

    @property
    def reference_band(self) -> str:
        return self.bands[0]

    def amplitude_err(self, template: str | None) -> float:
        """Return the error of a template's amplitude; any other name stands for their mix."""
        if untested := self.untested_here:
            return untested.amplitude_err
        own = self.templates.get(template or "")
        return own.amplitude_err if own else self.mix_amplitude_err

    def require(self, period: float) -> None:
        """Refuse a period that no star of this class has."""
        if self.mistaken_class and (reason := self.mistaken_class(period)):
            raise InputError(reason)
        if not self.periods[0] <= period <= self.periods[1]:
            raise InputError(
                f"A period of {period:.6g} d is outside the {self.periods[0]}-{self.periods[1]} d "
                f"of {self.a_star}. Check --type, and give --period in days or leave it out to "
                "search for it."
            )


def _scaled(limits: Range, factor: float) -> Range:
    return limits[0] * factor, limits[1] * factor
