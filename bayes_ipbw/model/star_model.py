"""The forward model of one star: its starting T_eff curve and velocity templates, from its data.

Both are built once and then frozen. The I_C template therefore uses the I curve a second time; its
uncertainty enters through the priors on the template's amplitude and harmonics.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.physics import harmonics, learned_velocity, relations, templates
from bayes_ipbw.physics.atmospheres import Atmospheres
from bayes_ipbw.physics.forward import ForwardModel, Pulsation, Values
from bayes_ipbw.physics.harmonics import FINE_PHASES, ORDER
from bayes_ipbw.physics.passbands import list_bands, nearest_band
from bayes_ipbw.physics.quantities import cycle_means
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError, Notice

REDDEST_WITHOUT_IC = 0.58
"""µm. With no redder band, the I_C curve is not trusted and only the fixed shape is used."""


BALMER_JUMP = 0.4
"""µm. Static atmospheres are poor in a bluer band, which so has errors of its own."""


@dataclass(frozen=True, eq=False)
class VelocityCurve:
    """A forward model with one kind of velocity template.

    Attributes
    ----------
    noise
        The fraction by which noise in the light curves makes the radius amplitude uncertain.
    amplitude_err, shape_covariance
        How real stars stray from a learned template: in scale, and in four harmonics of V_p.
    """

    forward: ForwardModel
    noise: float
    amplitude_err: float | None = None
    shape_covariance: Array | None = None


@dataclass(frozen=True, eq=False)
class StarModel:
    """A star's forward model, and what the fits need to know about how it was built.

    Attributes
    ----------
    guess
        Rough values of the parameters, from which least squares start.
    amplitude, rise
        The reference curve's amplitude, and the phase where it crosses its mean on the way up.
    velocity, paper, learned
        The templates in use, which are the paper's two or the learned one.
    predictors, predictor_root
        What the relations of a calibration rest on, less a typical star's: log P, the reference
        curve's first three harmonics, and [Fe/H]. Their errors have the covariance RᵀR.
    signature
        log P, and the reference curve's mean and amplitude, by which a calibration knows the star.
    colours
        For each free colour zero point, what it adds to each band.
    """

    star: Star
    velocity: VelocityCurve
    paper: VelocityCurve
    learned: VelocityCurve | None
    guess: dict[str, float]
    amplitude: float
    rise: float
    predictors: Array
    predictor_root: Array
    signature: tuple[float, ...]
    has_ic_template: bool
    colours: dict[str, Array]
    notices: tuple[Notice, ...]

    @property
    def forward(self) -> ForwardModel:
        return self.velocity.forward

    @cached_property
    def smooth_teff(self) -> Array:
        """The series of log T_eff, less its mean, of a typical star of this amplitude (Eq. 4).

        Errors that follow the temperature take this shape. The star's own curve will not do: its
        noise is in the residuals too, and would be taken for such an error.
        """
        guide = harmonics.rotation(ORDER, -self.rise) @ self.star.pulsator.guide_curve(ORDER)
        return -self.amplitude * guide / 10

    def using(self, settings: Settings) -> "StarModel":
        """Return it with the templates that the settings ask for."""
        if settings.template == "learned" and not self.learned:
            raise InputError(
                "--template learned needs a class of star that has one, and an atmosphere table "
                f"with the band {learned_velocity.BAND}. Leave the option out."
            )
        wanted = self.learned if settings.template_for(self.star.pulsator) == "learned" else None
        return replace(self, velocity=wanted or self.paper)

    def cycle(self, values: Values, log_mass: Array | None = None) -> "Cycle":
        return Cycle(self, values, self.forward.pulsation(values, log_mass))


@dataclass(frozen=True, eq=False)
class Cycle:
    """One pulsation cycle of a star, for each walker."""

    model: StarModel
    values: Values
    pulsation: Pulsation

    def magnitudes(self) -> Array:
        """Return (bands, walkers, phases), with any neighbour and free zero points added."""
        magnitudes = self.model.forward.magnitudes(self.values, self.pulsation)
        if "blend_share" in self.values:
            magnitudes = self._blended(magnitudes)
        for name, signs in self.model.colours.items():
            magnitudes += np.outer(signs, self.values[name])[:, :, None]
        return magnitudes

    def _blended(self, magnitudes: Array) -> Array:
        """Add the light of the neighbour that ``neighbour.py`` describes."""
        forward, share = self.model.forward, self.values["blend_share"]
        bands = (*self.model.star.pulsator.bands, *forward.bands)
        blue, red, *own = (1 / forward.atmospheres.wavelength(band) for band in bands)
        brighter = np.outer((blue - np.array(own)) / (blue - red), self.values["blend_colour"])
        flux = 10 ** (-0.4 * magnitudes)
        added = flux.mean(axis=2) * 10 ** (0.4 * brighter) * share / (1 - share)
        return -2.5 * np.log10(flux + added[:, :, None])

    def means(self) -> dict[str, Array]:
        bands = self.model.star.pulsator.bands
        return cycle_means(self.model.forward, self.values, bands, self.pulsation)


class _Thermometer:
    """The atmosphere table at a star's [Fe/H] and typical gravity, as curves against T_eff."""

    def __init__(self, star: Star, settings: Settings) -> None:
        grid = settings.grid
        bands = tuple(
            sorted(
                {*star.bands, *({*star.pulsator.bands, learned_velocity.BAND} & set(grid.bands))}
            )
        )
        self.log_teff = np.log10(np.geomspace(grid.teff[0], grid.teff[-1], 100))
        logg = np.full((1, 100), star.pulsator.static_logg(star.period))
        table = grid.lookup(bands, settings.alpha)(self.log_teff[None], logg, np.array([star.feh]))
        self.correction = dict(zip(bands, table[:, 0], strict=True))

    def colour(self, first: str, second: str, log_teff: Array | float) -> Array:
        return np.interp(log_teff, self.log_teff, self.correction[second] - self.correction[first])

    def invert(self, blue: str, red: str, colour: Array) -> Array:
        """Return log T_eff, or the table's edge for a colour beyond it."""
        falling = np.minimum.accumulate(self.colour(blue, red, self.log_teff))
        return np.interp(-colour, -falling, self.log_teff)


def build_star_model(star: Star, settings: Settings) -> StarModel:
    """Build the forward model, or refuse a star that the atmosphere table cannot describe."""
    grid, pulsator = settings.grid, star.pulsator.at(star.period)
    if pulsator is not star.pulsator:
        star = replace(star, pulsator=pulsator)
    if missing := [
        band for band in (*star.bands, pulsator.reference_band) if band not in grid.bands
    ]:
        raise InputError(
            f"The atmosphere table {grid.name} has no band {missing[0]}. Leave the band out with "
            f"--bands, or use another --grid. It has {list_bands(grid.bands, missing[0])}."
        )
    notices = list(grid.check_feh(star.feh))
    extinction = {b: grid.extinction(b, settings.r_v, pulsator.strip_teff) for b in star.bands}
    thermometer = _Thermometer(star, settings)
    by_wavelength = sorted(star.bands, key=grid.wavelength)
    blue, red = _thermometer_bands(star, grid)
    if grid.wavelength(red) < 1.1 * grid.wavelength(blue):
        raise InputError(
            f"{blue} and {red} are too close in wavelength to give a temperature. Add another band."
        )

    curves = {band: _light_curve(star, band, thermometer) for band in (blue, red)}
    observed = curves[blue] - curves[red]
    excess_per_ebv = extinction[blue] - extinction[red]
    if star.ebv is None or settings.free_colours:
        excess = observed.mean() - thermometer.colour(blue, red, np.log10(pulsator.strip_teff))
    else:
        excess = star.ebv * excess_per_ebv
    ebv = max(excess / excess_per_ebv, 0.01) if star.ebv is None else star.ebv
    log_teff = thermometer.invert(blue, red, observed - excess)
    notices += _check_colour(log_teff, thermometer, f"{blue}-{red}")

    def standard(target: str) -> Array:
        """Return the series in a band, then 200 draws of it, converted from the nearest band."""
        band = nearest_band(tuple(star.curves), target)
        curve = star.curves[band]
        series = harmonics.evaluate(np.vstack([curve.coefficients, curve.draws()]), FINE_PHASES)
        conversion = thermometer.colour(target, band, log_teff) if target in grid.bands else 0.0
        return harmonics.project(series + conversion, templates.TEMPLATE_ORDER)

    reference = standard(pulsator.reference_band)
    ic, shape = pulsator.templates.get("ic"), pulsator.templates["fixed"]
    fixed = shape.curve(reference[0], star.period, settings.template_file)
    reddest = max(map(grid.wavelength, star.curves))
    has_ic = bool(ic and ic.band in grid.bands and reddest > REDDEST_WITHOUT_IC)
    from_i = ic.curve(standard(ic.band), star.period) if ic and has_ic else fixed[None]
    if ic and not has_ic:
        notices.append(_blue_only_notice(settings))
    notices += _template_notices(pulsator, settings)
    amplitude = harmonics.amplitude(reference)
    start = harmonics.project(log_teff, ORDER)
    moving = partial(ForwardModel, star.period, star.bands, grid, start, equation=pulsator.equation)
    moving = partial(moving, alpha=settings.alpha, r_v=settings.r_v)
    moving = partial(moving, teff=pulsator.strip_teff, lowest_logg=pulsator.lowest_logg)
    # The fixed shape's amplitude grows with about a third of the power of A_V.
    noise = max(_radius_noise(from_i), float(amplitude.std() / amplitude[0] / 3))
    paper, learned = VelocityCurve(moving(np.stack([from_i[0], fixed])), noise), None
    if pulsator.learned_velocity and learned_velocity.BAND in grid.bands:
        relation = learned_velocity.load_learned_velocity(pulsator.learned_velocity)
        light = standard(learned_velocity.BAND)
        series = templates.PAPER_P_FACTOR * relation.predict(light, star.period)
        spread = relation.amplitude_err, templates.PAPER_P_FACTOR**2 * relation.covariance(light[0])
        learned = VelocityCurve(moving(series[[0, 0]]), _radius_noise(series), *spread)

    log_radius = _typical_log_radius(star, log_teff.mean())
    correction = np.interp(log_teff, thermometer.log_teff, thermometer.correction[red])
    absolute = relations.absolute_magnitude(np.array(log_radius), log_teff, correction).mean()
    modulus = curves[red].mean() - absolute - extinction[red] * ebv
    guess = {
        "log_distance": float(1 + modulus / 5),
        "log_radius": log_radius,
        "log_teff": float(log_teff.mean()),
        "ebv": float(ebv),
    }
    signature = np.log10(star.period).round(6), reference[0, 0].round(2), amplitude[0].round(2)
    return StarModel(
        *(star, paper, paper, learned, guess),
        float(amplitude[0]),
        harmonics.rising_phase(reference[0]),
        *_predictors(star, reference),
        tuple(map(float, signature)),
        has_ic,
        _free_colours(star, by_wavelength) if settings.free_colours else {},
        tuple(notices),
    ).using(settings)


def reliable_bands(star: Star, grid: Atmospheres) -> list[str]:
    """Return the bands with a curve, by wavelength, without the ultraviolet if two are left."""
    bands = sorted(star.curves, key=grid.wavelength)
    optical = [band for band in bands if grid.wavelength(band) > BALMER_JUMP]
    return optical if len(optical) > 1 else bands


def _thermometer_bands(star: Star, grid: Atmospheres) -> tuple[str, str]:
    """Return the class's own pair, or else the two that lie furthest apart."""
    bands = reliable_bands(star, grid)
    if set(star.pulsator.bands) <= set(bands):
        return star.pulsator.bands
    if len(bands) == 1:
        others = [band for band in star.sparse if grid.wavelength(band) > BALMER_JUMP]
        own = grid.wavelength(bands[0])
        bands.append(
            max(others or star.sparse, key=lambda b: abs(np.log(grid.wavelength(b) / own)))
        )
    return min(bands, key=grid.wavelength), max(bands, key=grid.wavelength)


def _light_curve(star: Star, band: str, thermometer: _Thermometer) -> Array:
    """Return a band against phase. A sparse one follows the reference curve, as T_eff would."""
    if band in star.curves:
        return star.curves[band](FINE_PHASES)
    guide = star.curves[star.reference_band](FINE_PHASES)
    log_teff = np.log10(star.pulsator.strip_teff) - (guide - guide.mean()) / 10  # Eq. 4
    curve = guide + thermometer.colour(band, star.reference_band, log_teff)
    sparse = star.sparse[band]
    return curve + np.average(sparse.mag - sparse.predicted(curve), weights=sparse.err**-2)


def _radius_noise(velocities: Array) -> float:
    swing = harmonics.amplitude(harmonics.integral(velocities))
    return float(swing.std() / swing[0])


def _predictors(star: Star, reference: Array) -> tuple[Array, Array]:
    pulsator = star.pulsator
    typical = pulsator.guide_curve(3) * pulsator.amplitudes[1] / 2
    found = learned_velocity.features(reference, star.period)
    found -= learned_velocity.features(typical, pulsator.middle_period)
    errors = np.linalg.qr(found[1:] - found[1:].mean(axis=0), mode="r") / np.sqrt(len(found) - 2)
    root = np.pad(errors, (0, 1))
    root[-1, -1] = star.feh_err
    return np.append(found[0], star.feh - pulsator.typical_feh[0]), root


def _typical_log_radius(star: Star, log_teff: float) -> float:
    """Return the radius at which the pulsation equation gives the mass that is expected."""
    equation, expected = star.pulsator.equation, star.pulsator.mass_relation.log_mass(star.feh)
    return float(equation.log_radius(expected, log_teff, star.period, star.feh))


def _free_colours(star: Star, by_wavelength: list[str]) -> dict[str, Array]:
    """Name each colour blue minus red, against the reference band, which keeps its zero."""
    reference = star.reference_band
    colours = {}
    for band in star.bands:
        if band != reference:
            pair = sorted([band, reference], key=by_wavelength.index)
            name = ("" if len("".join(pair)) == 2 else "_").join(pair).lower()
            sign = 1.0 if pair[0] == band else -1.0
            colours[f"zp_{name}"] = sign * (np.array(star.bands) == band)
    return colours


def _check_colour(log_teff: Array, thermometer: _Thermometer, colour: str) -> list[Notice]:
    share = np.mean((log_teff <= thermometer.log_teff[0]) | (log_teff >= thermometer.log_teff[-1]))
    advice = "Check --ebv, the bands' names and their zero points, or try --free-colours."
    if share > 0.5:
        raise InputError(f"The dereddened {colour} is outside the atmosphere table. {advice}")
    if share > 0:
        message = (
            f"The dereddened {colour} is outside the atmosphere table for {share:.1%} of the cycle."
        )
        return [Notice("colour-off-grid", f"{message} {advice}")]
    return []


def _template_notices(pulsator: Pulsator, settings: Settings) -> list[Notice]:
    """Say which of the paper's templates the class lacks, and where no velocities support them."""
    notices = []
    if "ic" not in pulsator.templates:
        lack = f"There is no velocity template from the I curve for {pulsator.a_star}"
        if settings.template == "ic":
            raise InputError(f"{lack}. Use --template fixed.")
        notices.append(Notice("one-template", f"{lack}, so of A-D only C and D are given."))
    if (doubt := pulsator.velocity_doubt) and settings.amplitude_err is None:
        message = f"{doubt.reason} Its amplitude is given an error of {doubt.amplitude_err:.0%}."
        notices.append(Notice("template-untested", message))
    return notices


def _blue_only_notice(settings: Settings) -> Notice:
    if settings.template == "ic":
        raise InputError("--template ic needs a band redder than V. Use --template fixed.")
    return Notice(
        "bv-only",
        "With no band redder than V, only the fixed-shape template applies. Sódor et al. (2009) "
        "found that B and V alone can give unreliable results; add I_C if you can.",
    )
