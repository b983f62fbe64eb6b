"""What a distance rests on: one word for each foundation, and what it means."""

from collections.abc import Iterable

from bayes_ipbw.model.settings import Settings
from bayes_ipbw.pulsators import Pulsator

MEANINGS = {
    "gaia": "Gaia's parallaxes",
    "lmc": "the distance of the LMC",
    "known_distances": "other distances of calibrators",
    "calibration": "a calibration",
    "parallax": "the parallax that you gave",
    "own_priors": "your own priors",
    "mass_prior": "the prior on mass",
    "temperature_prior": "the prior on temperature",
    "given_p_factor": "the projection factor that you gave",
    "published_p_factor": "a published projection factor",
    "learned_p_factor": "a projection factor learned from stars of known distance",
    "velocity_template": "a velocity template",
    "atmospheres": "model atmospheres",
    "surface_brightness": "an empirical surface brightness",
}
"""Besides these, each kind of observation that was fitted goes by its own name."""


def rests_on(pulsator: Pulsator, settings: Settings) -> tuple[str, ...]:
    """Return the words. "gaia" and "lmc" are there if any ingredient was measured with them."""
    calibration, words = settings.calibration_for(pulsator), set(settings.observations)
    if calibration:
        words |= {"calibration", *(calibration.reference.anchors or ["known_distances"])}
    if settings.p_factor or "p_factor" in settings.priors:
        words.add("given_p_factor")
    elif not settings.measures_p_factor:
        learned = calibration and calibration.scales.projection and not settings.states_p_factor
        learned = learned and pulsator.has_tested_template
        words.add("learned_p_factor" if learned else "published_p_factor")
        words |= {*pulsator.p_factor_source.rests_on}
    if settings.uses_mass_prior:
        words |= {
            "mass_prior",
            *(() if "mass" in settings.priors else pulsator.mass_source.rests_on),
        }
    further = {
        "parallax": settings.parallax is not None,
        "own_priors": settings.priors.keys() - {"p_factor"},
        "temperature_prior": settings.uses_temperature_prior(pulsator),
        "velocity_template": settings.velocities is None,
        "atmospheres": True,  # They give the colours even beside an empirical relation.
        "surface_brightness": settings.surface_brightness,
    }
    words |= {word for word, holds in further.items() if holds}
    return together([words])


def together(stars: Iterable[Iterable[str]]) -> tuple[str, ...]:
    """Return every word of any of some stars, in the order of ``MEANINGS``."""
    words = {word for own in stars for word in own}
    return (*(word for word in MEANINGS if word in words), *sorted(words - MEANINGS.keys()))


def in_a_sentence(words: Iterable[str]) -> str:
    *first, last = (MEANINGS.get(word, f"the measured {word}") for word in words)
    return f"The distance rests on {', '.join(first)} and {last}."
