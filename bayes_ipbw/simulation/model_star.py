"""A star that is consistent with itself: its velocity is the template of its own light curves."""

from dataclasses import dataclass

import numpy as np

from bayes_ipbw.lightcurves.fourier import BandCurve
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.discrepancy import STAR_TO_STAR
from bayes_ipbw.model.posterior import LogPosterior
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.model.systematics.layout import SAMPLED, shared_slice
from bayes_ipbw.physics import harmonics, templates
from bayes_ipbw.physics.forward import NEUTRAL, VP_ORDER, ForwardModel
from bayes_ipbw.physics.harmonics import ORDER
from bayes_ipbw.physics.learned_velocity import BAND, load_learned_velocity
from bayes_ipbw.physics.quantities import cycle_means
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.sampling.space import CorrelatedPrior
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

_ROUNDS, _ROUNDS_ON_REFERENCE = 18, 4  # each shrinks the mismatch two to five times
_DAMPED_ROUNDS, _DAMPING = 50, 0.2  # for stars whose radius swings enough to change their colour


@dataclass(frozen=True)
class Design:
    """What is asked of the star.

    Without ``teff`` it has that of the prior, and ``luminosity`` takes the place of either.
    With both ``radius`` and ``mass``, the pulsation
    equation is set aside, as it is for one phase of a Blazhko cycle.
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
    ) -> None:
        self.design, self.settings = design, settings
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
            offsets = systematics.scaled(np.exp(STAR_TO_STAR * rng.standard_normal())).draw(rng)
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
        return model.radial_velocity(values, phase, np.zeros(1))[0]

    @property
    def p_factor(self) -> float:
        return float(self._own["p_factor"][0])

    def _settle(self, design: Design | None) -> tuple[Array, dict[str, float], ForwardModel]:
        design, settings = design or self.design, self.settings
        pulsator, period = design.pulsator, design.period
        target = design.amplitude * pulsator.guide_curve(ORDER, period, design.feh)
        offsets = self._offsets.copy()
        offsets[:, 1:] += (design.amplitude / self.design.amplitude - 1) * self._mean_offsets[:, 1:]
        log_mass = pulsator.mass_relation.log_mass(design.feh) + self._mass_offset
        log_mass = np.log10(design.mass) if design.mass else log_mass
        imposed = np.array([log_mass]) if design.mass and design.radius else None
        values = self._own | {
            "log_distance": np.log10([design.distance]),
            "log_radius": np.log10([design.radius or np.sqrt(np.prod(pulsator.radii))]),
            "log_teff": np.log10([design.teff or pulsator.strip_teff]),
            "teff_series": np.zeros((1, 2 * ORDER)),
            "feh": np.array([design.feh]),
            "ebv": np.array([design.ebv]),
        }
        start, velocities = -target / 10, np.zeros((2, harmonics.size(templates.TEMPLATE_ORDER)))
        shape = pulsator.templates["fixed"]
        learned = settings.template_for(pulsator) == "learned" and BAND in settings.grid.bands
        relation = learned and pulsator.learned_velocity
        ic = shape if relation else pulsator.templates.get("ic", shape)
        v, i = self.bands.index(shape.band), self.bands.index(ic.band)
        guide = v
        damped = ic is not shape and not ic.feeds_back
        for done in range(_DAMPED_ROUNDS if damped else _ROUNDS):
            choices = {"alpha": settings.alpha, "r_v": settings.r_v}
            choices |= {"teff": pulsator.strip_teff, "lowest_logg": pulsator.lowest_logg}
            model = ForwardModel(
                period, self.bands, settings.grid, start, velocities, pulsator.equation, **choices
            )
            pulsation = model.pulsation(values, imposed)
            physical = harmonics.project(model.magnitudes(values, pulsation)[:, 0], ORDER)
            found = cycle_means(model, values, pulsator.bands, pulsation)
            means = {name: float(value[0]) for name, value in found.items()}
            series = physical + offsets

            if done == _ROUNDS_ON_REFERENCE and ic.feeds_back:
                # From here the I curve is held, or it would feed back on itself through Eq. 6.
                guide, target = i, physical[i]
            start = start + (physical[guide] - target) / 10  # Eq. 4: 10 mag for each dex in T_eff
            # Otherwise V is held throughout, and the fixed shape follows where it is going.
            visual = series[v] if ic.feeds_back else target + offsets[v]
            from_i = fixed = shape.curve(visual, period, settings.template_file)
            if relation:
                own, light = model.absolute_magnitudes(values, pulsation, (shape.band, BAND))[:, 0]
                light = visual + harmonics.project(light - own, ORDER)
                radial = load_learned_velocity(relation).predict(light, period)
                from_i = fixed = templates.PAPER_P_FACTOR * radial
            elif guide != v:
                from_i = ic.curve(target + offsets[i], period)
            elif damped and done >= _ROUNDS_ON_REFERENCE:
                from_i = velocities[0] + _DAMPING * (ic.curve(series[i], period) - velocities[0])
            velocities = np.stack([from_i, fixed])
            if design.luminosity:
                values["log_teff"] += np.log10(design.luminosity / means["luminosity"]) / 4
            elif design.teff or self._teff_relation is None:
                values["log_teff"] += np.log10((design.teff or pulsator.strip_teff) / means["teff"])
            else:
                values["log_teff"] = np.log10([pulsator.strip_teff]) + self._teff_relation
            if not design.radius:
                values["log_radius"] += (log_mass - pulsation.log_mass) / pulsator.equation.radius
        coolest, hottest = model.lookup.log_teff_range
        if not coolest < pulsation.log_teff.min() < pulsation.log_teff.max() < hottest:
            raise InputError(
                "This star would leave the atmosphere table during its cycle. Choose a smaller "
                f"--amplitude, or a --teff nearer {pulsator.strip_teff:.0f} K."
            )
        return series, means, model
