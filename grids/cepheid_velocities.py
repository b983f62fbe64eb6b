"""Learn Cepheids' velocities from their light curves: python -m grids.cepheid_velocities FOLDER.

FOLDER holds galactic/stars.csv and tables/pejcha2012_templates.csv. Each star is scored with a
response that was fitted to the others.
"""

import argparse
import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from bayes_ipbw.calibration.calibrators import files_checksum
from bayes_ipbw.io.starlist import StarEntry, read_star_list
from bayes_ipbw.lightcurves.prepare import StarInputs, build_star
from bayes_ipbw.lightcurves.quality import largest_gap
from bayes_ipbw.lightcurves.reading import load_source, read_options
from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.calibration import Provenance
from bayes_ipbw.model.terms.velocities import Velocities
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.harmonics import FINE_PHASES
from bayes_ipbw.physics.templates import TEMPLATE_ORDER, Response
from bayes_ipbw.pulsators.cepheids import FORMAT, RESPONSES
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.files import write_text
from bayes_ipbw.support.messages import InputError

ORDER = 6
EXPONENTS = np.arange(0.5, 1.21, 0.05)
FEWEST, WIDEST_GAP, LARGEST_RMS = 25, 0.15, 3.0  # points, cycles and km/s
KM_S_PER_MAG = 50.0  # the amplitude given to the published shape
SOURCE = (
    "Fitted to the light curves and radial velocities of Galactic Cepheids compiled by "
    "Pejcha & Kochanek (2012) and Merand et al. (2015)"
)


@dataclass(frozen=True)
class Measured:
    """A star, and the series of its radial velocity less the mean."""

    star: Star
    velocity: Array


def measure(entry: StarEntry, folder: Path) -> Measured | None:
    """Return a star whose velocities are many, and repeat from cycle to cycle."""
    if entry.extra["type"] != "DCEP" or int(entry.extra["n_rv"]) < FEWEST:
        return None
    bands = [band for band in "BVI" if f" {band}:" in f" {entry.extra['bands']}"]
    try:
        source = load_source(entry.sources, read_options(bands=bands))
        star = build_star(source, StarInputs(entry.period, feh=0.0, type="dcep"))
    except InputError:
        return None
    measured = Velocities.read(folder / entry.extra["rv_file"], None, None)
    time, velocity = np.array(measured.time), np.array(measured.velocity)
    assert star.points is not None
    seen = star.points.photometry.time
    used = within = (time > seen.min() - 1000) & (time < seen.max() + 1000)
    phase = star.phase_at(time)
    design = harmonics.basis(phase, ORDER)
    ridge = np.diag(harmonics.harmonic_numbers(ORDER) ** 2 / 30)  # keeps gaps from ringing
    for _ in range(4):
        if used.sum() < FEWEST or largest_gap(phase[used]) > WIDEST_GAP:
            return None
        rows = design[used]
        series = np.linalg.solve(rows.T @ rows + ridge, rows.T @ velocity[used])
        residual = velocity - design @ series
        rms = np.sqrt(np.sum(residual[used] ** 2) / (used.sum() - len(series)))
        used = within & (np.abs(residual) < 3 * rms)
    series[0] = 0
    return Measured(star, harmonics.resize(series, TEMPLATE_ORDER)) if rms < LARGEST_RMS else None


def learn(stars: list[Measured], band: str) -> Response:
    """Return the response with the least squared error in velocity."""
    curves = np.array([harmonics.resize(s.star.curves[band].coefficients, ORDER) for s in stars])
    target = harmonics.complex_terms(np.array([s.velocity for s in stars]), ORDER)
    tries = []
    for exponent in EXPONENTS.round(2).tolist():
        terms = Response(np.zeros((ORDER, 2), complex), exponent).terms(curves)
        gains = np.array([np.linalg.lstsq(terms[:, k], target[:, k])[0] for k in range(ORDER)])
        misfit = np.sum(np.abs(np.sum(gains * terms, axis=-1) - target) ** 2)
        tries.append((misfit, Response(gains.round(3), exponent)))
    return min(tries, key=lambda attempt: attempt[0])[1]


def published(star: Star, table: np.ndarray) -> Array:
    """Return the velocity of Pejcha & Kochanek (2012), timed by the V curve's first harmonic."""
    nodes = table["log_p_over_10"]
    rows = table[nodes == nodes[np.abs(nodes - np.log10(star.period / 10)).argmin()]]
    radius, teff = (rows[f"{name}_cos"] - 1j * rows[f"{name}_sin"] for name in ("radius", "temp"))
    light = -(5 * radius[0] + 11 * teff[0])  # V falls by about 11 mag for each dex in T_eff
    curve = star.curves["V"]
    turn = np.angle(harmonics.complex_terms(curve.coefficients, 1)[0] / light)
    shifted = radius * np.exp(1j * turn * rows["k"])
    shape = -harmonics.derivative(harmonics.from_complex_terms(shifted, TEMPLATE_ORDER))
    return KM_S_PER_MAG * curve.amplitude * shape / harmonics.amplitude(shape)


def score(stars: list[Measured], predictions: list[Array]) -> dict[str, float]:
    """Return the rms error in km/s, and the mean and rms of ln(true/predicted radius swing)."""
    truth, predicted = np.array([s.velocity for s in stars]), np.array(predictions)
    true, found = (harmonics.amplitude(harmonics.integral(v)) for v in (truth, predicted))
    ratio = np.log(true / found)
    return {
        "stars": len(stars),
        "rms": round(float(harmonics.evaluate(truth - predicted, FINE_PHASES).std()), 2),
        "amplitude_bias": round(float(ratio.mean()), 3),
        "amplitude_rms": round(float(np.sqrt(np.mean(ratio**2))), 3),
    }


def provenance(folder: Path) -> Provenance:
    inputs = sorted((folder / "galactic").rglob("*.csv"))
    return Provenance("python -m grids.cepheid_velocities cepheids", 0, files_checksum(inputs))


def run(folder: Path, out: Path) -> None:
    """Print the scores of the held-out stars, and write the responses."""
    galactic = folder / "galactic"
    stars = [s for e in read_star_list(galactic / "stars.csv") if (s := measure(e, galactic))]
    bands = {}
    for band in "VI":
        own = [s for s in stars if band in s.star.curves and s.star.curves[band].points >= FEWEST]
        held_out = [
            learn([other for other in own if other is not s], band)(
                s.star.curves[band].coefficients
            )
            for s in own
        ]
        response = learn(own, band)
        bands[band] = {
            "exponent": response.exponent,
            "real": response.gains.real.tolist(),
            "imag": response.gains.imag.tolist(),
            "held_out": score(own, held_out),
        }
        print(band, response.exponent, bands[band]["held_out"])
        for s, prediction in zip(own, held_out, strict=True):
            if s.star.period < 10:
                print(f"  at {s.star.period:.1f} d", score([s], [prediction]))
    path = folder / "tables" / "pejcha2012_templates.csv"
    table = np.genfromtxt(path, delimiter=",", names=True)
    long = [s for s in stars if s.star.period >= 10]
    print("published", score(long, [published(s.star, table) for s in long]))
    stored = {"format": FORMAT, "source": SOURCE, "bands": bands}
    write_text(out, json.dumps(stored | {"provenance": asdict(provenance(folder))}) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=RESPONSES)
    args = parser.parse_args()
    run(args.folder, args.out)


if __name__ == "__main__":
    main()
