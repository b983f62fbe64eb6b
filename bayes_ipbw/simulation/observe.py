"""Light curves of a star with known parameters."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_ipbw.model.options import resolve
from bayes_ipbw.physics import harmonics
from bayes_ipbw.pulsators import Pulsator, pulsator_of
from bayes_ipbw.sampling.distributions import Fixed
from bayes_ipbw.simulation.model_star import Design, ModelStar
from bayes_ipbw.support import files
from bayes_ipbw.support.arrays import Array, as_words, number_within
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.support.threads import single_threaded

FORMAT = 1
LIGHT_CURVES, VELOCITIES, TRUTH = "light_curves.csv", "velocities.csv", "truth.json"

_LABEL = f"# A simulated star, not observations (bayes-ipbw format {FORMAT})\n"
_START = 2_460_000.0
_MODULATION_NODES = np.arange(8) / 8
_PHASE_SWING = 0.05  # cycles of phase modulation for each unit of amplitude modulation


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated star: ``table`` goes to :func:`read_star`, and ``truth`` holds its parameters."""

    columns: dict[str, Any]
    truth: dict[str, Any]
    velocity_columns: dict[str, Array] | None = None

    @property
    def table(self) -> Any:
        """The points, as an astropy table of hjd, band, mag and err."""
        from astropy.table import Table

        return Table(self.columns, units={"hjd": "d", "mag": "mag", "err": "mag"})

    @property
    def velocities(self) -> Any:
        """The radial velocities for :func:`fit`, as a table of hjd, rv and rv_err; or None."""
        from astropy.table import Table

        units = {"hjd": "d", "rv": "km/s", "rv_err": "km/s"}
        return self.velocity_columns and Table(self.velocity_columns, units=units)

    def csv(self) -> str:
        rows = zip(*self.columns.values(), strict=True)
        lines = [f"{time:.6f},{band},{mag:.5f},{err:.5f}\n" for time, band, mag, err in rows]
        return "".join([_LABEL, "hjd,band,mag,err\n", *lines])

    def save(self, folder: files.PathLike, *, overwrite: bool = False) -> None:
        """Write ``light_curves.csv``, ``truth.json`` and any ``velocities.csv``."""
        contents = {LIGHT_CURVES: self.csv(), TRUTH: files.to_json(self.truth)}
        if self.velocity_columns:
            rows = zip(*self.velocity_columns.values(), strict=True)
            lines = [f"{time:.6f},{rv:.3f},{err:.3f}\n" for time, rv, err in rows]
            contents[VELOCITIES] = "".join([_LABEL, "hjd,rv,rv_err\n", *lines])
        for name in contents:
            files.refuse_overwrite(Path(folder) / name, overwrite)
        files.write_folder(folder, {name: text.encode() for name, text in contents.items()})


@single_threaded()
def simulate(
    *,
    type: str | None = None,
    period: Any = None,
    distance: Any = 1000.0,
    teff: Any = None,
    radius: Any = None,
    mass: Any = None,
    feh: Any = None,
    ebv: Any = 0.05,
    amplitude: Any = None,
    bands: str | Sequence[str] = "B,V,I",
    points: int = 200,
    noise: Any = 0.01,
    span: Any = None,
    velocity_points: int = 0,
    velocity_noise: Any = 1.0,
    systemic_velocity: Any = 0.0,
    scatter: bool = False,
    cluster: int | None = None,
    modulation_period: Any = None,
    modulation_depth: float = 0.2,
    radius_change: float = 0.0,
    luminosity_change: float = 0.0,
    name: str = "simulated",
    **options: Any,
) -> Simulation:
    """Observe a star of the forward model at random times.

    Parameters
    ----------
    type
        The class. It sets the period, feh, amplitude and span that are left out.
    period, distance, teff, radius, mass, feh, ebv
        The star, in d, pc, K and solar units. Give ``radius`` or ``mass``; with neither, the mass
        is that of the model's prior, as is a ``teff`` that is left out.
    amplitude
        In V, peak to peak.
    points, noise, span
        Points in each band, their error in mag, and the days over which they are spread.
    velocity_points, velocity_noise, systemic_velocity
        Radial velocities over the same days: how many, their error and their mean, in km/s.
    scatter
        Let the star stray as real ones do: draw its velocity curve, zero points, discrepancy and
        any mass that was not given from the model's priors. Otherwise all are at their centres.
    cluster
        A seed for the strays that the stars of one system and one telescope share. It implies
        ``scatter``.
    modulation_period, modulation_depth, radius_change, luminosity_change
        A Blazhko star: the fraction by which the amplitude swings up and down, and the
        peak-to-peak fractional changes of the means, which are highest at the largest amplitude.
    **options
        ``seed``, and the model, as for :func:`fit`: ``model``, ``template``, ``grid``, ...
    """
    settings = resolve(None, options)
    seed = secrets.randbits(32) if settings.seed is None else settings.seed
    rng, scatter = np.random.default_rng(seed), scatter or cluster is not None
    if mass is None and radius is None and (prior := settings.priors.get("mass")):
        score = rng.standard_normal(1) * scatter
        mass = prior.value if isinstance(prior, Fixed) else prior.value(score)[0]
    design = _design(type, period, distance, teff, radius, mass, feh, ebv, amplitude)
    if not design.pulsator.is_calibrated and settings.calibration is None:
        settings = replace(settings, model="paper")
    campaign = _Campaign.of(design, bands, points, noise, span, velocity_points)
    if campaign.spectra and modulation_period is not None:
        raise InputError("Velocities are simulated only for a star without modulation.")

    elapsed = campaign.times(campaign.points, rng)
    star = ModelStar(design, campaign.bands, settings, rng if scatter else None, cluster)
    series, means = star.solve()
    truth = {"format": FORMAT, "kind": "simulation", "name": name, "model": settings.model}
    truth |= {"seed": seed, "period": design.period, "feh": design.feh, "ebv": design.ebv, **means}
    if type is not None:
        truth["type"] = design.pulsator.key
    if modulation_period is None:
        mags = harmonics.evaluate(series, elapsed / design.period)
    else:
        swings = _swings(modulation_period, modulation_depth, radius_change, luminosity_change)
        mags, truth["modulation"] = modulated_magnitudes(star, means, swings, elapsed), swings
    columns = campaign.photometry(dict(zip(star.bands, mags, strict=True)), elapsed, rng)
    if not campaign.spectra:
        return Simulation(columns, truth)

    error = number_within(velocity_noise, "km/s", "velocity_noise", 0, 50)
    systemic = number_within(systemic_velocity, "km/s", "systemic_velocity", -1000, 1000)
    truth |= {"p_factor": star.p_factor, "systemic_velocity": systemic}
    return Simulation(columns, truth, campaign.velocities(star, systemic, error, rng))


def _design(
    kind: str | None,
    period: Any,
    distance: Any,
    teff: Any,
    radius: Any,
    mass: Any,
    feh: Any,
    ebv: Any,
    amplitude: Any,
) -> Design:
    """Check what is asked of the star, and fill in what is typical of its class."""
    if radius is not None and mass is not None:
        raise InputError("The pulsation equation ties --mass to --radius; give only one.")
    pulsator = pulsator_of(kind)
    period = pulsator.typical.period if period is None else period
    period = number_within(period, "d", "period", *pulsator.periods)
    pulsator = pulsator.at(period)
    feh = pulsator.typical.feh if feh is None else feh
    amplitude = pulsator.typical.amplitude if amplitude is None else amplitude
    if teff is not None:
        teff = number_within(teff, "K", "teff", *_teff_limits(pulsator))
    if radius is not None:
        radius = number_within(radius, "solRad", "radius", *pulsator.radii)
    if mass is not None:
        mass = number_within(mass, "solMass", "mass", 0.1, max(5, 2 * pulsator.plausible_mass[1]))
    return Design(
        pulsator,
        period=period,
        distance=number_within(distance, "pc", "distance", 10, 1e7),
        teff=teff,
        radius=radius,
        mass=mass,
        feh=number_within(feh, "dex", "feh", -3, 1),
        ebv=number_within(ebv, "mag", "ebv", 0, 5),
        amplitude=number_within(amplitude, "mag", "amplitude", 0.1, 1.6),
    )


def _teff_limits(pulsator: Pulsator) -> tuple[float, float]:
    """Return the class's temperatures in K, with room for a star that should raise a warning."""
    return round(pulsator.plausible_teff[0] - 400), round(pulsator.plausible_teff[1] + 600)


@dataclass(frozen=True)
class _Campaign:
    """The observations: ``points`` in each band with ``noise`` in mag, over ``span`` days."""

    bands: tuple[str, ...]
    points: int
    noise: float
    span: float
    spectra: int

    @classmethod
    def of(
        cls, design: Design, bands: Any, points: Any, noise: Any, span: Any, spectra: Any
    ) -> "_Campaign":
        """Check the user's numbers. The default span suits the class and the period."""
        if not as_words(bands):
            raise InputError("--bands is empty. Name the bands to simulate, such as B,V,I.")
        span = max(design.pulsator.typical.span, 20 * design.period) if span is None else span
        return cls(
            bands=as_words(bands),
            points=int(number_within(points, "", "points", 1, 2_000_000)),
            noise=number_within(noise, "mag", "noise", 0, 1),
            span=number_within(span, "d", "span", 1, 50_000),
            spectra=int(number_within(spectra, "", "velocity_points", 0, 100_000)),
        )

    def times(self, count: int, rng: np.random.Generator) -> Array:
        """Return random days since the start, in order."""
        return np.sort(rng.uniform(0, self.span, count))

    def photometry(
        self, true: dict[str, Array], elapsed: Array, rng: np.random.Generator
    ) -> dict[str, Any]:
        """Return the columns of the light curves, from each band's true magnitudes."""
        mags = np.concatenate([true[band] for band in self.bands])
        return {
            "hjd": np.tile(_START + elapsed, len(self.bands)),
            "band": np.repeat(self.bands, self.points),
            "mag": mags + self.noise * rng.standard_normal(len(mags)),
            "err": np.full(len(mags), self.noise),
        }

    def velocities(
        self, star: ModelStar, systemic: float, error: float, rng: np.random.Generator
    ) -> dict[str, Array]:
        """Return the columns of the radial velocities, in km/s."""
        elapsed = self.times(self.spectra, rng)
        true = star.radial_velocity(elapsed / star.design.period, systemic)
        return {
            "hjd": _START + elapsed,
            "rv": true + error * rng.standard_normal(self.spectra),
            "rv_err": np.full(self.spectra, error),
        }


def _swings(period: Any, depth: Any, radius: Any, luminosity: Any) -> dict[str, float]:
    """Check a Blazhko cycle's period and its fractional changes."""
    return {
        "period": number_within(period, "d", "modulation_period", 3, 3000),
        "depth": number_within(depth, "", "modulation_depth", 0, 0.5),
        "radius_change": number_within(radius, "", "radius_change", -0.2, 0.2),
        "luminosity_change": number_within(luminosity, "", "luminosity_change", -0.2, 0.2),
    }


def modulated_magnitudes(
    star: ModelStar, means: dict[str, float], swings: dict[str, float], elapsed: Array
) -> Array:
    """Solve the star at several modulation phases, with one mass, and interpolate between them."""
    nodes = []
    for angle in 2 * np.pi * _MODULATION_NODES:
        design = replace(
            star.design,
            amplitude=star.design.amplitude * (1 + swings["depth"] * np.cos(angle)),
            radius=means["radius"] * (1 + swings["radius_change"] / 2 * np.cos(angle)),
            luminosity=means["luminosity"] * (1 + swings["luminosity_change"] / 2 * np.cos(angle)),
            mass=means["mass"],
        )
        shift = _PHASE_SWING * swings["depth"] * np.sin(angle)
        nodes.append(star.solve(design)[0] @ harmonics.rotation(harmonics.ORDER, shift).T)
    weights = harmonics.resample(np.eye(len(nodes)), elapsed / swings["period"])
    curves = harmonics.evaluate(np.array(nodes), elapsed / star.design.period)
    return np.einsum("nt,nbt->bt", weights, curves)
