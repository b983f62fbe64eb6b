"""The stars that teach and test the velocity relation, and the published templates' curves."""

import csv
from collections import defaultdict
from pathlib import Path

import numpy as np

from bayes_ipbw import read_star
from bayes_ipbw.io.starlist import StarEntry, read_star_list
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.atmospheres import load_atmospheres
from bayes_ipbw.physics.harmonics import FINE_PHASES
from bayes_ipbw.physics.learned_velocity import features, shifted
from bayes_ipbw.physics.templates import PAPER_P_FACTOR, TEMPLATE_ORDER
from bayes_ipbw.pulsators.rrab import RRAB, velocity_from_i_curve, velocity_of_fixed_shape
from bayes_ipbw.support.arrays import Array, Mask
from grids.velocity_fit import Sample

Rows = list[dict[str, str]]
Curves = dict[str, Array]  # Series of order TEMPLATE_ORDER, by band: G, V and I.

OVERTONE_PERIOD, OVERTONE_R21 = 0.5, 0.3  # A star below both looks like an RRc.
PHI21_RANGE = (3.5, 5.0)  # rad, of a cosine series; outside it the fold or the type is wrong.
PRUDIL_EDGES = (0.55, 0.70)  # days


def read_rows(path: Path) -> Rows:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def read_gaia(folder: Path) -> tuple[Sample, Rows]:
    """Return every star in ``velocities/gaia``, and its row of the list of stars."""
    stars = read_rows(folder / "stars.csv")
    light = {row.pop("gaia_id"): list(row.values()) for row in read_rows(folder / "g_curves.csv")}
    points = defaultdict(list)
    for row in read_rows(folder / "rv.csv"):
        points[row["gaia_id"]].append([row["phase"], row["rv_rel"], row["rv_err"]])
    table = np.ones((len(stars), max(map(len, points.values())), 3))
    used = np.zeros(table.shape[:2], dtype=bool)
    for index, star in enumerate(stars):
        own = np.array(points[star["gaia_id"]], dtype=float)
        table[index, : len(own)], used[index, : len(own)] = own, True
    curves = np.array([light[star["gaia_id"]] for star in stars], dtype=float)
    period = np.array([star["period"] for star in stars], dtype=float)
    g_series = harmonics.project(curves, TEMPLATE_ORDER)
    return Sample(period, g_series, table[..., 0], table[..., 1], table[..., 2], used), stars


def looks_fundamental(sample: Sample) -> Mask:
    """Return which stars are RRab on the right period, judged by the light curve alone."""
    _, a1, cos2, sin2, *_ = features(sample.g_series, sample.period).T
    overtone = (sample.period < OVERTONE_PERIOD) & (np.hypot(cos2, sin2) < OVERTONE_R21 * a1)
    phi21 = np.arctan2(-sin2, cos2) % (2 * np.pi)
    return ~overtone & (phi21 > PHI21_RANGE[0]) & (phi21 < PHI21_RANGE[1])


def read_field(folder: Path) -> dict[str, Curves]:
    """Return the curves of the field RRab stars, by name."""
    entries = read_star_list(folder / "stars.csv")
    return {entry.name: _field_curves(entry) for entry in entries if entry.extra["type"] == "RRab"}


def _field_curves(entry: StarEntry) -> Curves:
    """G is V plus the atmospheres' G−V, at the T_eff that the dereddened V−I gives each phase."""
    star = read_star(
        list(entry.sources), period=entry.period, feh=entry.feh, ebv=entry.ebv, bands=("V", "I")
    )
    grid = load_atmospheres()
    teff = np.geomspace(grid.teff[0], grid.teff[-1], 100).clip(grid.teff[0], grid.teff[-1])
    logg, feh = RRAB.static_logg(star.period), np.clip(star.feh, *grid.feh_range)
    bc = {b: grid.bolometric_correction(b, teff, logg, feh) for b in ("gaia_g", "V", "I")}
    v, i = (star.curves[band](FINE_PHASES) for band in "VI")
    colour = v - i - (entry.ebv or 0.0) * (grid.extinction("V") - grid.extinction("I"))
    g = v + np.interp(-colour, np.maximum.accumulate(bc["V"] - bc["I"]), bc["V"] - bc["gaia_g"])
    return dict(zip("GVI", harmonics.project(np.stack([g, v, i]), TEMPLATE_ORDER), strict=True))


def converted(g_series: Array, band: str, field: list[Curves]) -> Array:
    """Return zero-mean series in V or I, from those in G.

    Each harmonic is multiplied by the complex factor, a gain and a lag, that fits the field stars
    best. Harmonics above the third share one factor.
    """

    def terms(series: Array) -> Array:
        return series[:, 1::2] - 1j * series[:, 2::2]

    source, target = (terms(np.array([star[name] for star in field])) for name in ("G", band))
    cross, power = (target * source.conj()).sum(axis=0), (np.abs(source) ** 2).sum(axis=0)
    factor = cross / power
    factor[3:] = cross[3:].sum() / power[3:].sum()
    result, series = terms(g_series) * factor, np.zeros_like(g_series)
    series[:, 1::2], series[:, 2::2] = result.real, -result.imag
    return series


def prudil(folder: Path, sample: Sample, g_series: Array, shifts: Array) -> Array:
    """Prudil et al. (2024): 159 A_G − 133 A_G² + 39 A_G³ km/s times a shape, from maximum light."""
    shapes = {f"RRab{n}": np.zeros(harmonics.size(TEMPLATE_ORDER)) for n in (1, 2, 3)}
    for row in read_rows(folder / "prudil2024_coefficients.csv"):
        if row["bin"] in shapes:
            k = int(row["harmonic"])
            shapes[row["bin"]][2 * k - 1 : 2 * k + 1] = float(row["cos"]), float(row["sin"])
    amplitude = np.polyval([39, -133, 159, 0], harmonics.amplitude(g_series))
    maximum = FINE_PHASES[np.argmin(harmonics.evaluate(g_series, FINE_PHASES), axis=1)]
    bins = np.digitize(sample.period, PRUDIL_EDGES)
    shape = np.array(list(shapes.values()))[bins]
    return shifted(amplitude[:, None] * shape, shifts[bins] - maximum)


def prudil_shifts(folder: Path, sample: Sample) -> Array:
    """Return the shift in phase, for each period bin, that suits Prudil's template best."""
    series = prudil(folder, sample, sample.g_series, np.zeros(3))
    trials = np.linspace(-0.05, 0.05, 51)
    basis, weight = sample.basis(5), sample.used / (sample.error**2 + 3.0**2)
    predicted = shifted(series[:, None, :11], trials) @ basis.mT
    residual = sample.velocity[:, None] - predicted
    residual -= residual @ (weight / weight.sum(axis=1, keepdims=True))[..., None]
    loss = np.log1p(weight[:, None] * residual**2 / 4).sum(axis=2)  # Student's t
    bins = np.digitize(sample.period, PRUDIL_EDGES)
    return np.array([trials[np.argmin(loss[bins == n].sum(axis=0))] for n in range(3)])


def published(folder: Path, sample: Sample, curves: Curves, shifts: Array) -> dict[str, Array]:
    """Return each published template's series of V_rad in km/s, for every star."""
    braga = list(map(velocity_of_fixed_shape, curves["V"], sample.period))
    return {
        "Eq. 6": velocity_from_i_curve(curves["I"], 0.0) / PAPER_P_FACTOR,
        "Braga 2021": np.array(braga) / PAPER_P_FACTOR,
        "Prudil 2024": prudil(folder, sample, curves["G"], shifts),
    }
