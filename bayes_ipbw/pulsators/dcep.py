"""Classical Cepheids in the fundamental mode."""

from bayes_ipbw.physics.relations import PulsationEquation
from bayes_ipbw.pulsators.cepheids import PowerLaw, cepheid
from bayes_ipbw.pulsators.pulsator import Shape, Typical, UntestedVelocities

# Pilecki et al. (2018), from Cepheids in eclipsing binaries.
EQUATION = PulsationEquation.from_period(-1.555, mass=-0.795, radius=1.703)
# Trahin et al. (2021).
RADIUS = PowerLaw(1.763 - 0.653 * 0.9, 0.653)
# A rough line through the mean spectroscopic temperatures of Galactic stars, in K.
STRIP = PowerLaw(3.817, -0.068)


def contradiction(period: float, shape: Shape) -> str | None:
    """Beyond 5 d the bump flattens R21 in either mode, and the shape tells nothing."""
    if period < 5 and shape.amplitude < 0.45 and shape.r21_limits[1] < 0.2:
        return f"{shape} at P = {period:.3f} d is that of a first-overtone Cepheid"
    return None


DCEP = cepheid(
    key="dcep",
    name="classical Cepheid",
    labels=("DCEP", "Delta Cep", "del Cep", "DCEP F", "DCEP FU", "DCEP FUNDAMENTAL", "CEP F"),
    typical=Typical(period=12.0, feh=0.0, amplitude=0.9, span=1000.0),
    periods=(0.8, 100.0),
    search_periods=(0.8, 100.0),
    contradiction=contradiction,
    amplitudes=(0.05, 2.0),
    untested_velocities=UntestedVelocities(
        0.2,
        "The velocity template is learned from classical Cepheids of 10 d and more, and only one "
        "star of shorter period has tested it.",
        longest_period=10.0,
    ),
    equation=EQUATION,
    radius=RADIUS,
    radius_source="Trahin et al. (2021)",
    strip=STRIP,
    strip_width=0.018,
    mass_scatter=0.06,  # 0.028 dex in radius
    luminosity_slope=3.35,  # that of the evolutionary tracks of Bono et al. (2000)
    extinction_err=0.15,  # They lie in the disc, behind up to 5 mag in V.
    typical_feh=(0.0, 0.25),
    plausible_feh=(-1.2, 0.6),
)
