"""Type II Cepheids: BL Her and W Vir stars, whose curves are too varied to rule any shape out."""

from bayes_ipbw.physics.relations import PulsationEquation
from bayes_ipbw.pulsators.cepheids import PowerLaw, cepheid
from bayes_ipbw.pulsators.pulsator import Source, Typical, UntestedVelocities

_LONGEST_PERIOD = 20.0


def mistaken_class(period: float) -> str | None:
    if _LONGEST_PERIOD < period < 200:
        return (
            f"A type II Cepheid of {period:.4g} d is an RV Tau star, whose cycles do not repeat. "
            f"The method covers BL Her and W Vir stars, up to {_LONGEST_PERIOD:g} d."
        )
    return None


T2CEP = cepheid(
    key="t2cep",
    name="type II Cepheid",
    labels=(
        *("T2CEP", "CEPII", "T2C", "Type II Cepheid", "CW", "CWA", "CWB"),
        *("BL Her", "W Vir", "pW Vir", "T2CEP BL_HER", "T2CEP W_VIR"),
    ),
    typical=Typical(period=2.0, feh=-1.0, amplitude=0.8),
    periods=(0.75, _LONGEST_PERIOD),
    search_periods=(0.7, 100.0),  # RV Tau stars too, so that they are known
    mistaken_class=mistaken_class,
    amplitudes=(0.03, 1.8),
    untested_velocities=UntestedVelocities(
        0.35,
        "The velocity template is that of classical Cepheids. Type II Cepheids have stronger "
        "shocks, and too few measured velocities were at hand to test it.",
    ),
    # The BL Her models of Di Criscienzo et al. (2007).
    equation=PulsationEquation.from_period(11.579, luminosity=0.89, mass=-0.89, teff=-3.54),
    radius=PowerLaw(0.846, 0.521),
    radius_source="Groenewegen & Jurkovic (2017)",
    strip=PowerLaw(3.801, -0.0825),  # from that radius, and their M_bol = 0.12 − 1.78 log P
    strip_width=0.025,
    mass_scatter=0.08,
    p_factor=(1.33, 0.10),  # Their mean has ± 0.06, and is of BL Her stars alone.
    unseen="Photometry cannot confirm the class: a classical Cepheid would be over twice as far.",
    p_factor_source=Source("Wielgórski et al. (2024)", ("gaia",)),
    mass_source=Source("the period-radius relation of Groenewegen & Jurkovic (2017)", ("lmc",)),
    typical_feh=(-1.0, 0.8),
    plausible_feh=(-2.8, 0.5),
)
