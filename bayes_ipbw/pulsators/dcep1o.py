"""Classical Cepheids in the first overtone: the fundamental mode's physics at a longer period."""

from dataclasses import replace

from bayes_ipbw.pulsators import dcep, rrc
from bayes_ipbw.pulsators.cepheids import PowerLaw, cepheid
from bayes_ipbw.pulsators.pulsator import Kin, Shape, Typical, UntestedVelocities

# P1/P0 = 0.716 − 0.027 log P1 (Feast & Catchpole 1997), as a power law: within 0.1% over 0.5-7 d.
FUNDAMENTAL_PERIOD = PowerLaw(0.1451, 1.0166)
_HOTTER = 0.02  # dex; overtones keep to the blue side of the strip
_STRIP = dcep.STRIP.after(FUNDAMENTAL_PERIOD)


def contradiction(period: float, shape: Shape) -> str | None:
    if shape.amplitude > 0.6 and shape.r21_limits[0] > 0.3:
        return f"{shape} is that of a Cepheid in the fundamental mode"
    return None


DCEP1O = cepheid(
    key="dcep1o",
    name="first-overtone Cepheid",
    labels=("DCEP1O", "DCEPS", "1O", "DCEP FO", "DCEP FIRST_OVERTONE", "CEP 1O"),
    typical=Typical(period=2.5, feh=0.0, amplitude=0.35),
    periods=(0.22, 9.0),
    search_periods=(0.2, 12.0),
    search_shapes=rrc.RRC.search_shapes,
    contradiction=contradiction,
    guide_curve=rrc.guide_curve,
    amplitudes=(0.02, 1.0),
    rising_branch=rrc.RRC.rising_branch,
    untested_velocities=UntestedVelocities(
        0.3,
        "The velocity template is that of Cepheids in the fundamental mode, and no measured "
        "velocities of overtones have tested it.",
    ),
    equation=replace(
        dcep.EQUATION,
        zero=dcep.EQUATION.zero + dcep.EQUATION.period * FUNDAMENTAL_PERIOD.zero,
        period=dcep.EQUATION.period * FUNDAMENTAL_PERIOD.slope,
    ),
    radius=dcep.RADIUS.after(FUNDAMENTAL_PERIOD),
    radius_source="Trahin et al. (2021), at the fundamental period",
    strip=replace(_STRIP, zero=_STRIP.zero + _HOTTER),
    strip_width=0.015,
    mass_scatter=dcep.DCEP.mass_relation.scatter,
    luminosity_slope=dcep.DCEP.luminosity_slope,
    extinction_err=dcep.DCEP.extinction_err,
    kin=Kin(dcep.DCEP, FUNDAMENTAL_PERIOD),
    typical_feh=dcep.DCEP.typical_feh,
    plausible_feh=dcep.DCEP.plausible_feh,
)
