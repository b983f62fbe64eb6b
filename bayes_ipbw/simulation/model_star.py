"""A star that is consistent with itself: its velocity is the template of its own light curves."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.lightcurves.fourier import BandCurve
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.departures import SAMPLED, shared_slice
from bayes_ipbw.model.posterior import STAR_TO_STAR, LogPosterior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model, forward_model
from bayes_ipbw.physics import harmonics, templates
from bayes_ipbw.physics.forward import NEUTRAL, VP_ORDER, ForwardModel, Pulsation, Values
from bayes_ipbw.physics.harmonics import ORDER
from bayes_ipbw.physics.quantities import cycle_means
from bayes_ipbw.physics.templates import LEARNED_BAND as BAND
from bayes_ipbw.physics.templates import load_learned_velocity
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.sampling.space import CorrelatedPrior
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

_ROUNDS, _ROUNDS_ON_REFERENCE = 18, 4  # each shrinks the mismatch two to five times
_DAMPED_ROUNDS, _DAMPING = 50, 0.2  # for stars whose radius swings enough to change their colour
_MAG_PER_DEX = 10  # of T_eff, in Eq. 4


@dataclass(frozen=True)
class Design:
    """What is asked of the star.

    Without ``teff`` it has that of the prior, and ``luminosity`` takes the place of either.
    With both ``radius`` and ``mass``, the pulsation equation is set aside, as it is for one phase
    of a Blazhko cycle.
    """

    pulsator: Pulsator
    period: float
    distance: float
    teff: float | None
    feh: float
    ebv: float
    amplitude: float
    radius: float | None = None
    mass: float | None = None
    luminosity: float | None = None


class ModelStar:
    """With ``rng``, its own departures are drawn from the priors; without, they are central."""

    def __init__(
        self,
        design: Design,
        bands: tuple[str, ...],
        settings: Settings,
        rng: np.random.Generator | None,
        cluster: int | None = None,
    ) -> None:
        self.design, self.settings, self._cluster = design, settings, cluster
        self.bands = tuple(sorted({*bands, *design.pulsator.bands}, key=settings.grid.wavelength))
        self._own = {name: np.array([value]) for name, value in (NEUTRAL | {"blend": 0.5}).items()}
        self._own["vp_series"] = np.zeros((1, 2 * VP_ORDER))
        self._offsets: Array = np.zeros((len(self.bands), harmonics.size(ORDER)))
        self._mean_offsets: Array = self._offsets
        self._mass_offset = 0.0
        self._teff_relation: float | None = None
        self._adopt_priors(self._posterior(self.solve()[0]), rng)

    def _posterior(self, series: Array) -> LogPosterior:
        exact = 1e-8 * np.eye(series.shape[1])
        curves = dict(
            zip(self.bands, (BandCurve.from_series(s, exact) for s in series), strict=True)
        )
        known = {"feh": self.design.feh, "feh_err": 0.0, "ebv": self.design.ebv, "ebv_err": 0.0}
        star = Star(self.design.period, curves, pulsator=self.design.pulsator, **known)  # type: ignore[arg-type]
        return LogPosterior(build_star_model(star, self.settings), self.settings)

    def _adopt_priors(self, posterior: LogPosterior, rng: np.random.Generator | None) -> None:
        space, systematics = posterior.space, posterior.systematics
        scores, offsets = np.zeros((1, len(space))), systematics.mean
        if rng is not None:
            scores = rng.standard_normal(scores.shape)
            own = systematics.scaled(np.exp(STAR_TO_STAR * rng.standard_normal()))
            offsets = (
                own.draw(rng) if self._cluster is None else own.draw_member(rng, self._cluster)
            )
        drawn = space.unpack(space.from_scores(scores))
        for name in SAMPLED:
            if isinstance(space.priors[name], CorrelatedPrior):
                drawn[name] = offsets[shared_slice(name, len(self.bands))].reshape(
                    drawn[name].shape
                )
        self._own = {name: drawn[name] for name in self._own}
        self._offsets, self._mean_offsets = (
            systematics.series(offsets),
            systematics.series(systematics.mean),
        )
        self._mass_offset = float(offsets[shared_slice("mass_offset", len(self.bands))][0])
        if self.settings.uses_temperature_prior(self.design.pulsator):
            self._teff_relation = float(offsets[shared_slice("teff_relation", len(self.bands))][0])

    def solve(self, design: Design | None = None) -> tuple[Array, dict[str, float]]:
        """Return each band's observable series, and the star's mean quantities."""
        return self._settle(design)[:2]

    def radial_velocity(self, phase: Array, systemic: float) -> Array:
        """Return the radial velocity in km/s."""
        model = self._settle(None)[2]
        values = self._own | {"systemic_velocity": np.array([systemic])}
        return harmonics.evaluate(model.radial_series(values)[0], phase)

    @property
    def p_factor(self) -> float:
        return float(self._own["p_factor"][0])

    def _settle(self, design: Design | None) -> tuple[Array, dict[str, float], ForwardModel]:
        """Adjust the temperature curve, the velocities and the mean values until they agree."""
        design = design or self.design
        pulsator, values = design.pulsator, self._first_values(design)
        offsets = self._offsets.copy()
        offsets[:, 1:] += (design.amplitude / self.design.amplitude - 1) * self._mean_offsets[:, 1:]
        log_mass = pulsator.mass_relation.log_mass(design.feh) + self._mass_offset
        log_mass = np.log10(design.mass) if design.mass else log_mass
        imposed = np.array([log_mass]) if design.mass and design.radius else None
        curves = _Curves(design, self.bands, self.settings, offsets)
        for done in range(curves.rounds):
            model = curves.forward_model()
            pulsation = model.pulsation(values, imposed)
            physical = harmonics.project(model.magnitudes(values, pulsation)[:, 0], ORDER)
            found = cycle_means(model, values, pulsator.bands, pulsation)
            means = {name: float(value[0]) for name, value in found.items()}
            curves.adjust(done, physical, model, values, pulsation)
            values["log_teff"] = self._next_log_teff(design, values["log_teff"], means)
            if not design.radius:
                values["log_radius"] += (log_mass - pulsation.log_mass) / pulsator.equation.radius
        coolest, hottest = model.lookup.log_teff_range
        if not coolest < pulsation.log_teff.min() < pulsation.log_teff.max() < hottest:
            raise InputError(
                "This star would leave the atmosphere grid during its cycle. Choose a smaller "
                f"--amplitude, or a --teff nearer {pulsator.strip_teff:.0f} K."
            )
        return physical + offsets, means, model

    def _first_values(self, design: Design) -> dict[str, Array]:
        return self._own | {
            "log_distance": np.log10([design.distance]),
            "log_radius": np.log10([design.radius or np.sqrt(np.prod(design.pulsator.radii))]),
            "log_teff": np.log10([design.teff or design.pulsator.strip_teff]),
            "teff_series": np.zeros((1, 2 * ORDER)),
            "feh": np.array([design.feh]),
            "ebv": np.array([design.ebv]),
        }

    def _next_log_teff(self, design: Design, log_teff: Array, means: dict[str, float]) -> Array:
        """Move towards the luminosity or the temperature that is asked for, or the prior's."""
        strip_teff = design.pulsator.strip_teff
        if design.luminosity:
            return log_teff + np.log10(design.luminosity / means["luminosity"]) / 4
        if design.teff or self._teff_relation is None:
            return log_teff + np.log10((design.teff or strip_teff) / means["teff"])
        return np.log10([strip_teff]) + self._teff_relation


class _Curves:
    """A star's temperature curve and velocity templates, while they are brought to agree.

    The temperature curve is adjusted until the band ``guide`` has the series ``target``. The
    templates are then made from the star's own light curves, as a fit would make them.
    """

    def __init__(
        self, design: Design, bands: tuple[str, ...], settings: Settings, offsets: Array
    ) -> None:
        pulsator = design.pulsator
        self.design, self.bands, self.settings, self.offsets = design, bands, settings, offsets
        self.target = design.amplitude * pulsator.guide_curve(ORDER, design.period, design.feh)
        self.log_teff = -self.target / _MAG_PER_DEX
        self.velocities = np.zeros((2, harmonics.size(templates.TEMPLATE_ORDER)))
        learned = settings.template_for(pulsator) == "learned" and BAND in settings.grid.bands
        self.relation = pulsator.learned_velocity if learned else None
        self.shape = pulsator.templates["fixed"]
        self.ic = self.shape if self.relation else pulsator.templates.get("ic", self.shape)
        self.v, self.i = bands.index(self.shape.band), bands.index(self.ic.band)
        self.guide = self.v
        self.damped = self.ic is not self.shape and not self.ic.feeds_back
        self.rounds = _DAMPED_ROUNDS if self.damped else _ROUNDS

    def forward_model(self) -> ForwardModel:
        design, curves = self.design, (self.log_teff, self.velocities)
        return forward_model(design.pulsator, design.period, self.bands, *curves, self.settings)

    def adjust(
        self, done: int, physical: Array, model: ForwardModel, values: Values, pulsation: Pulsation
    ) -> None:
        """Take one step, given each band's ``physical`` series after ``done`` rounds."""
        ic, v, i, period = self.ic, self.v, self.i, self.design.period
        series = physical + self.offsets
        if done == _ROUNDS_ON_REFERENCE and ic.feeds_back:
            # From here the I curve is held, or it would feed back on itself through Eq. 6.
            self.guide, self.target = i, physical[i]
        self.log_teff = self.log_teff + (physical[self.guide] - self.target) / _MAG_PER_DEX
        # Otherwise V is held throughout, and the fixed shape follows where it is going.
        visual = series[v] if ic.feeds_back else self.target + self.offsets[v]
        from_i = fixed = self.shape.curve(visual, period, self.settings.template_file)
        if self.relation:
            own, light = model.absolute_magnitudes(values, pulsation, (self.shape.band, BAND))[:, 0]
            light = visual + harmonics.project(light - own, ORDER)
            radial = load_learned_velocity(self.relation).predict(light, period)
            from_i = fixed = templates.PAPER_P_FACTOR * radial
        elif self.guide != v:
            from_i = ic.curve(self.target + self.offsets[i], period)
        elif self.damped and done >= _ROUNDS_ON_REFERENCE:
            last = self.velocities[0]
            from_i = last + _DAMPING * (ic.curve(series[i], period) - last)
        self.velocities = np.stack([from_i, fixed])
