"""Users' own priors, from Python or a TOML file."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from bayes_ipbw.sampling.distributions import Fixed, LogNormal, Normal, Prior, prior_from_dict
from bayes_ipbw.support import files
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.support.text import read_text

FORMAT = 1

LOGARITHMIC = {"distance": "log_distance", "radius": "log_radius", "teff": "log_teff"}
"""Priors that users state in natural units, and the parameters that are sampled for them."""

POSITIVE = (*LOGARITHMIC, "p_factor", "amplitude", "ebv")
SIGNED = (
    *("feh", "blend", "teff_offset", "bc_offset", "pulsation_offset"),
    *("systemic_velocity", "spectroscopic_offset"),
)
WIDTHS = ("teff_series", "vp_series", "zero_point")
"""Priors on many terms at once: zero-mean Gaussians, of which only the width can be set."""

NAMES = (*POSITIVE, *SIGNED, "colour_offset", "mass", *WIDTHS)


def read_priors(source: Mapping[str, Any] | files.PathLike) -> dict[str, Prior | Fixed]:
    """Return checked priors from a TOML file, or a mapping of priors, tables and numbers."""
    where = "The priors" if isinstance(source, Mapping) else str(source)
    tables = source if isinstance(source, Mapping) else _parse(source)
    if not tables and not isinstance(source, Mapping):
        raise InputError(f"{source} holds no priors. Fill it in, or leave --priors out.")
    priors: dict[str, Prior | Fixed] = {}
    for key, table in tables.items():
        name = re.sub(r"[\s-]+", "_", str(key).strip().lower())
        if name == "format":
            files.check_format(table, FORMAT, where)
        elif name not in NAMES:
            raise InputError(f"{where}: no prior is called {key!r}. Use {', '.join(NAMES)}.")
        elif name in priors:
            raise InputError(f"{where}: the prior on {name} is given twice. Keep one.")
        else:
            try:
                priors[name] = _checked(name, _as_prior(table))
            except InputError as error:
                cause = str(error).rstrip(".")
                raise InputError(f"{where}: the prior on {name} is wrong: {cause}.") from error
    return priors


def _parse(path: files.PathLike) -> dict[str, Any]:
    text = read_text(path).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "Write decimals with a point, and start any title or remark with #."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from error


def _as_prior(table: Any) -> Prior | Fixed:
    if isinstance(table, Prior | Fixed):
        return table
    return prior_from_dict(table) if isinstance(table, Mapping) else Fixed(table)


def _checked(name: str, prior: Prior | Fixed) -> Prior | Fixed:
    plain = isinstance(prior, Normal) and prior == Normal(prior.mean, prior.sd)
    if name in WIDTHS and not (plain and isinstance(prior, Normal) and prior.mean == 0):
        raise InputError("it must be normal with mean 0 and no bounds")
    if name == "mass" and not (plain or isinstance(prior, LogNormal)):
        raise InputError("it must be lognormal, or normal with no bounds")
    if name in POSITIVE and name != "ebv" and prior == Fixed(0):
        raise InputError("it cannot be fixed at zero")
    return prior.positive() if name in POSITIVE else prior
