"""Any continuous distribution of scipy as a prior, and priors from the tables that store them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from bayes_ipbw.sampling.distributions import (
    Fixed,
    InverseUniform,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Uniform,
    probit,
)
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.messages import InputError

_QUANTILES = "quantiles"
_SHARES = ndtr(np.linspace(-5, 5, 201))
_KINDS: dict[str, Any] = {
    kind.__name__.lower(): kind
    for kind in (Normal, Uniform, LogNormal, LogUniform, InverseUniform, Fixed)
}


@dataclass(frozen=True)
class ScipyPrior(Prior):
    """The distribution ``scipy.stats.<family>`` with these ``numbers``, cut at ``low``.

    One that has no such name is of the family "quantiles": flat between its values at ``_SHARES``.
    """

    family: str
    numbers: tuple[tuple[str, Any], ...]
    low: float = -math.inf

    def __post_init__(self) -> None:
        with np.errstate(all="ignore"):
            usable = self._below < 1 - 1e-6 and np.ptp(self.value(np.array([-1.0, 1.0]))) > 0
        if not usable:
            raise InputError(f"{self} is no usable distribution")

    def __str__(self) -> str:
        if self.family == _QUANTILES:
            low, middle, high = self.value(np.array([-1.0, 0.0, 1.0]))
            return f"your distribution, {middle:.5g} with 68% from {low:.5g} to {high:.5g}"
        numbers = ", ".join(f"{name}={value:.5g}" for name, value in self.numbers)
        return f"scipy.stats.{self.family}({numbers})" + ", above 0" * (self._below > 1e-6)

    @cached_property
    def _frozen(self) -> Any:
        if self.family != _QUANTILES:
            return getattr(stats, self.family)(**dict(self.numbers))
        edges, first = np.unique(dict(self.numbers)["values"], return_index=True)
        return stats.rv_histogram((np.diff(_SHARES[first]), edges), density=False)

    @cached_property
    def _below(self) -> float:
        return float(self._frozen.cdf(self.low))

    def logpdf(self, value: Array) -> Array:
        density = self._frozen.logpdf(value) - math.log1p(-self._below)
        return np.where(value >= self.low, density, -np.inf)

    def value(self, score: Array) -> Array:
        share = ndtr(np.clip(score, -7, 7))  # Further out, a wall or infinity is reached.
        return self._frozen.ppf(self._below + (1 - self._below) * share)

    def score(self, value: Array) -> Array:
        return probit((self._frozen.cdf(value) - self._below) / (1 - self._below))

    @property
    def walls(self) -> tuple[float, float]:
        low, high = self._frozen.support()
        return max(float(low), self.low), float(high)

    def without_walls(self) -> Normal:
        low, middle, high = self.value(np.array([-1.0, 0.0, 1.0]))
        return Normal(middle, high - low)

    def positive(self) -> "ScipyPrior":
        return replace(self, low=0.0)

    def to_dict(self) -> dict[str, Any]:
        cut = {"above": self.low} if self._below else {}
        return {"distribution": f"scipy.{self.family}", **dict(self.numbers), **cut}


def _is_named(family: Any, name: str) -> bool:
    """Tell whether ``scipy.stats`` has this very distribution under that name."""
    return type(getattr(stats, name, None)) is type(family) and isinstance(
        family, stats.rv_continuous
    )


def _from_scipy(frozen: Any) -> Prior:
    """Return one of our own priors if it is the same distribution: those are quicker."""
    family = getattr(frozen, "dist", frozen)
    if isinstance(family, stats.rv_discrete) or not {"ppf", "icdf"} & {*dir(frozen)}:
        raise InputError("it must be a continuous distribution of one number")
    if type(frozen).__name__ in ("Normal", "StandardNormal") and not np.ndim(frozen.mean()):
        return Normal(frozen.mean(), frozen.standard_deviation())
    if not _is_named(family, name := getattr(family, "name", "")):
        values = (getattr(frozen, "ppf", None) or frozen.icdf)(_SHARES)
        return ScipyPrior(_QUANTILES, (("values", tuple(map(float, values))),))
    if family is frozen:
        raise InputError(f"give its numbers, as in scipy.stats.{name}(...)")
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(number) or isinstance(number, str) for number in given.values()):
        raise InputError("each of its parameters must be one number")
    numbers = {key: float(given[key]) for key in names}
    loc, scale, ends = numbers["loc"], numbers["scale"], map(float, frozen.support())
    if name in ("norm", "truncnorm"):
        return Normal(loc, scale, *(ends if scale > 0 else ()))
    if name == "uniform":
        return Uniform(loc, loc + scale)
    if name == "lognorm" and not loc:
        return LogNormal(scale, numbers["s"] / math.log(10))
    if name in ("loguniform", "reciprocal") and not loc:
        return LogUniform(*ends)
    return ScipyPrior(name, tuple(numbers.items()))


def prior_from_dict(table: Mapping[str, Any]) -> Prior | Fixed:
    """Build a prior from a table such as ``{"distribution": "normal", "mean": 1, "sd": 0.1}``."""
    numbers = {str(key).strip().lower(): value for key, value in table.items()}
    typed = str(numbers.pop("distribution", "")).strip().lower()
    if typed.startswith("scipy."):
        own = {key: value for key, value in table.items() if key.lower() != "distribution"}
        return _from_scipy_table(typed.rpartition(".")[2], own)
    if (name := "".join(filter(str.isalpha, typed))) not in _KINDS:
        raise InputError(f"distribution must be one of {', '.join(_KINDS)}, or such as scipy.t")
    try:
        return _KINDS[name](**numbers)
    except TypeError as error:
        wanted = ", ".join(field.name for field in fields(_KINDS[name]))
        raise InputError(f"{name} takes {wanted}, and got {', '.join(numbers)}") from error


def _from_scipy_table(name: str, numbers: dict[str, Any]) -> Prior:
    cut = numbers.pop("above", None) is not None
    if name != _QUANTILES and not isinstance(getattr(stats, name, None), stats.rv_continuous):
        raise InputError(f"scipy has no continuous distribution called {name}")
    try:
        if name == _QUANTILES:
            prior: Prior = ScipyPrior(name, (("values", tuple(numbers["values"])),))
        else:
            prior = _from_scipy(getattr(stats, name)(**numbers))
    except (LookupError, TypeError) as error:
        raise InputError(f"scipy.{name} does not take {', '.join(numbers) or 'nothing'}") from error
    return prior.positive() if cut else prior


def as_prior(given: Any) -> Prior | Fixed:
    """Return the prior that a user means by one of ours, one of scipy's, a table or a number."""
    if isinstance(given, Prior | Fixed):
        return given
    if hasattr(given, "cdf"):
        return _from_scipy(given)
    return prior_from_dict(given) if isinstance(given, Mapping) else Fixed(given)
