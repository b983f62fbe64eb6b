"""Every choice that goes into a fit, apart from the star."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any

import numpy as np

from bayes_ipbw.io.phased import Diameters, PhasedValues, read_diameters, read_temperatures
from bayes_ipbw.io.velocities import Velocities, read_template, read_velocities
from bayes_ipbw.model.prior_file import read_priors
from bayes_ipbw.model.systematics.calibration import Calibration, Reference
from bayes_ipbw.model.systematics.calibration_file import load_calibration, shipped_calibration
from bayes_ipbw.physics.atmospheres import ALPHA_RANGE, Atmospheres, load_atmospheres
from bayes_ipbw.physics.passbands import R_V_RANGE, STANDARD_R_V
from bayes_ipbw.physics.templates import TabulatedShape
from bayes_ipbw.pulsators import Pulsator
from bayes_ipbw.sampling.distributions import Fixed, Normal, Prior
from bayes_ipbw.support.arrays import as_float, number_within
from bayes_ipbw.support.messages import InputError

WEIGHTS = {"medium": 1.5, "large": 0.015}
"""Prior width of each V_p coefficient in km/s.

Four coefficients of 1.5 km/s depart from the template by 2.1 km/s rms, so the paper's "4 km/s or
less" is two standard deviations. Its large weight is 100 times the medium one.
"""

CYCLE_DATA = ("velocities", "diameters", "temperatures")
"""The options that hold one steady star's measurements against phase."""

KNOWN_DISTANCE = 0.1
"""The fractional error below which a distance, with velocities, measures the projection factor."""

# Each number's unit, lowest value and highest value.
_NUMBERS = {
    "weight": ("km/s", 0.0, 50.0),
    "p_factor": ("", 0.5, 3.0),
    "p_factor_err": ("", 0.0, 1.0),
    "amplitude_err": ("", 0.0, 5.0),
    "alpha": ("dex", *ALPHA_RANGE),
    "r_v": ("", *R_V_RANGE),
    "discrepancy": ("mag", 1e-5, 1.0),
    "parallax": ("mas", -10.0, 100.0),
    "parallax_err": ("mas", 1e-6, 100.0),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of :func:`bayes_ipbw.fit`, as :func:`resolve` checks them and reads their files.

    Attributes
    ----------
    model
        "calibrated", or "paper" for the paper's physics with nothing learned from parallaxes.
    template
        "ic", "fixed" or "learned"; None takes the calibration's, or a blend of the first two.
    template_file
        A ``phase,velocity`` table that replaces the fixed shape.
    weight
        Prior width of each V_p coefficient in km/s; the option may name one of ``WEIGHTS``.
    p_factor, p_factor_err, amplitude_err
        The scale of the velocity curve, and its errors; None leaves each to the model.
    free_colours
        Fit the zero point of each colour.
    blend
        Fit the share and the colour of a neighbour's light.
    mass_prior
        None turns it on under the calibrated model, unless a parallax is given.
    temperature_prior
        None turns it on if the calibration has one, unless ``priors`` has one on T_eff.
    alpha, r_v, grid
        [α/Fe], the extinction law, and the atmosphere table: "ck2003", "mist" or a file.
    calibration
        A file or a :class:`Calibration`; None for the shipped one.
    priors
        A TOML file, or a mapping from name to prior (docs/priors.md).
    discrepancy
        The rms error of static atmospheres in mag; None estimates it from the residuals.
    parallax, parallax_err, velocities
        More data: a parallax in mas, and a file or table of radial velocities.
    diameters, temperatures
        Files or tables of angular diameters, and of spectroscopic temperatures.
    seed
        The same seed gives the same numbers; None draws one, which the result records.
    max_steps
        The cap on emcee steps.
    """

    model: str = "calibrated"
    template: str | None = None
    template_file: TabulatedShape | None = None
    weight: float = WEIGHTS["medium"]
    p_factor: float | None = None
    p_factor_err: float | None = None
    amplitude_err: float | None = None
    free_colours: bool = False
    blend: bool = False
    mass_prior: bool | None = None
    temperature_prior: bool | None = None
    alpha: float = 0.0
    r_v: float = STANDARD_R_V
    grid: Atmospheres = field(default_factory=load_atmospheres)
    calibration: Calibration | None = None
    priors: dict[str, Prior | Fixed] = field(default_factory=dict)
    discrepancy: float | None = None
    parallax: float | None = None
    parallax_err: float | None = None
    velocities: Velocities | None = None
    diameters: Diameters | None = None
    temperatures: PhasedValues | None = None
    seed: int | None = None
    max_steps: int = 20_000

    def __post_init__(self) -> None:
        if self.model not in ("paper", "calibrated"):
            raise InputError(f"--model must be paper or calibrated, not {self.model!r}.")
        if self.template not in (None, "ic", "fixed", "learned"):
            raise InputError(f"--template must be ic, fixed or learned, not {self.template!r}.")
        if (self.parallax is None) != (self.parallax_err is None):
            raise InputError("--parallax and --parallax-err go together; give both, in mas.")

    def refuse_rival_priors(self) -> None:
        rivals = {
            "p_factor": ("--p-factor", (self.p_factor, self.p_factor_err) != (None, None)),
            "amplitude": ("--amplitude-err", self.amplitude_err is not None),
            "blend": ("--template", self.template is not None),
            "vp_series": ("--weight", self.weight != WEIGHTS["medium"]),
            "teff": ("--temperature-prior", self.temperature_prior is True),
            "mass": ("--no-mass-prior", self.mass_prior is False),
        }
        for name, (option, given) in rivals.items():
            if given and name in self.priors:
                raise InputError(f"Both {option} and a prior on {name} are given. Keep one.")

    @property
    def uses_mass_prior(self) -> bool:
        if self.mass_prior is not None:
            return self.mass_prior
        return "mass" in self.priors or (self.model == "calibrated" and self.parallax is None)

    @property
    def cycle_data(self) -> list[str]:
        """Those of ``CYCLE_DATA`` that are given."""
        return [name for name in CYCLE_DATA if getattr(self, name) is not None]

    @property
    def measures_p_factor(self) -> bool:
        """Whether there are velocities, and a good parallax or as narrow a prior on distance."""
        known = KNOWN_DISTANCE * (self.parallax or 0) > (self.parallax_err or 0)
        if isinstance(prior := self.priors.get("distance"), Prior):
            low, middle, high = prior.value(np.array([-1.0, 0.0, 1.0]))
            known |= bool(high - low < 2 * KNOWN_DISTANCE * middle)
        return self.velocities is not None and (known or isinstance(prior, Fixed))

    def uses_temperature_prior(self, pulsator: Pulsator) -> bool:
        calibration = self.calibration_for(pulsator)
        learned = calibration is not None and calibration.scales.temperature > 0
        if self.temperature_prior and not learned:
            raise InputError(
                "The prior on temperature is learned, so it needs the calibrated model, and a "
                "calibration of format 2 or later. Leave --temperature-prior out."
            )
        return learned and self.temperature_prior is not False and "teff" not in self.priors

    @property
    def names_a_template(self) -> bool:
        return bool(self.template or self.template_file or "blend" in self.priors)

    def template_for(self, pulsator: Pulsator) -> str | None:
        """Return the velocity template in force; None is the blend."""
        calibration = self.calibration_for(pulsator)
        return self.template if self.names_a_template or not calibration else calibration.template

    @property
    def vp_width(self) -> float:
        """The prior width of each V_p coefficient, in km/s."""
        return self.width("vp_series", self.weight)

    def width(self, name: str, default: float) -> float:
        """Return the width of a zero-mean prior: the user's, if there is one."""
        return own.sd if isinstance(own := self.priors.get(name), Normal) else default

    def calibration_for(self, pulsator: Pulsator) -> Calibration | None:
        """Return the calibration in force; None under the paper's model."""
        if self.model == "paper":
            return None
        if (calibration := self._calibration_of(pulsator)) is None:
            raise InputError(
                f"There is no calibration for {pulsator.a_star}. Give one of that class with "
                "--calibration, or use --model paper."
            )
        return calibration

    def _calibration_of(self, pulsator: Pulsator) -> Calibration | None:
        """Return the user's calibration if it is of this class, and else the shipped one."""
        own = self.calibration
        return own if own and own.type == pulsator.key else shipped_calibration(pulsator)

    def reference(self, pulsator: Pulsator) -> Reference:
        """Return the figures that a report quotes, under either model."""
        calibration = self._calibration_of(pulsator)
        return replace(calibration.reference, skipped={}) if calibration else Reference()

    def seeded(self) -> "Settings":
        """Return these settings with a seed, so that the run can be repeated."""
        return self if self.seed is not None else replace(self, seed=secrets.randbits(32))

    def without_mass_prior(self, **changes: Any) -> "Settings":
        priors = {name: prior for name, prior in self.priors.items() if name != "mass"}
        return replace(self, mass_prior=False, priors=priors, **changes)

    def without_temperature_prior(self) -> "Settings":
        return replace(self, temperature_prior=False)

    def as_paper_model(self) -> "Settings":
        """Return the settings of the posterior that knows no more than the paper's A-D do."""
        return self.without_mass_prior(
            model="paper",
            blend=False,
            template=None if self.template == "learned" else self.template,
            **dict.fromkeys(("temperature_prior", "parallax", "parallax_err", *CYCLE_DATA)),
        )


def resolve(
    settings: Settings | None, options: Mapping[str, Any], name: str | None = None
) -> Settings:
    """Check keyword options, read their files, and lay them over ``settings``.

    ``name`` picks a star's measurements from a table of many.
    """
    if unknown := options.keys() - {field.name for field in fields(Settings)}:
        raise InputError(f"There is no option called {min(unknown)}; see docs/interface.md.")
    given = vars(settings or Settings()) | dict(options)
    if isinstance(weight := given["weight"], str):
        named = WEIGHTS.get(weight.lower(), weight)
        given["weight"] = as_float(named, "km/s", "--weight (unless medium or large)")
    for key, (unit, low, high) in _NUMBERS.items():
        if given[key] is not None:
            given[key] = number_within(given[key], unit, key, low, high)
    given["max_steps"] = _whole(given["max_steps"], "--max-steps", 1)
    given["seed"] = None if given["seed"] is None else _whole(given["seed"], "--seed", 0)
    given["priors"] = read_priors({} if given["priors"] is None else given["priors"])
    readers: dict[str, tuple[type, Callable[[Any], Any]]] = {
        "grid": (Atmospheres, load_atmospheres),
        "calibration": (Calibration, load_calibration),
        "template_file": (TabulatedShape, read_template),
        "velocities": (Velocities, lambda source: read_velocities(source, name)),
        "diameters": (Diameters, lambda source: read_diameters(source, name)),
        "temperatures": (PhasedValues, lambda source: read_temperatures(source, name)),
    }
    for key, (kind, read) in readers.items():
        if given[key] is not None and not isinstance(given[key], kind):
            given[key] = read(given[key])
    resolved = Settings(**given)
    resolved.refuse_rival_priors()
    return resolved


def _whole(value: Any, option: str, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{option} must be a whole number from {least} up, not {value}.")
    return int(value)
