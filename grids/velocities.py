"""Learn the shipped velocity relation and test it: python -m grids.velocities DATA_FOLDER."""

import argparse
from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from bayes_ipbw.calibration.calibrators import files_checksum
from bayes_ipbw.io.starlist import StarEntry, read_star_list
from bayes_ipbw.lightcurves.reading import read_star
from bayes_ipbw.model.calibration import Provenance
from bayes_ipbw.physics import harmonics
from bayes_ipbw.physics.atmospheres import DATA, load_atmospheres
from bayes_ipbw.physics.harmonics import FINE_PHASES, shifted
from bayes_ipbw.physics.templates import TEMPLATE_ORDER, LearnedVelocity, features, frame
from bayes_ipbw.pulsators.rrab import RRAB
from bayes_ipbw.support.arrays import Array, Mask
from bayes_ipbw.support.files import to_json, write_text
from grids.velocity_fit import Indices, Sample, learn
from grids.velocity_scores import (
    Curves,
    Departures,
    Rows,
    Score,
    bootstrap,
    converted,
    prudil_shifts,
    published,
    read_rows,
    score,
    screen,
)

SUBSETS = 5
SEED = 1
CREDIT = (
    "Fitted to Gaia DR3 epoch radial velocities and G curves of RRab stars (ESA/Gaia/DPAC; "
    "Clementini et al. 2023, A&A 674, A18), as phased and smoothed by I. Dekany in "
    "github.com/idekany/lc2rv, commit cc4ea5fc0c9151fba496e5109810928d549f534f."
)
FOLDERS = ("velocities/gaia", "velocities/templates", "field")
OVERTONE_PERIOD, OVERTONE_R21 = 0.5, 0.3  # A star below both looks like an RRc.
PHI21_RANGE = (3.5, 5.0)  # rad, of a cosine series; outside it the fold or the type is wrong.
MAGNITUDE_EDGES = (11.5, 12.5, 13.25)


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


@dataclass(frozen=True)
class Subsets:
    """For each star, the relation learned without the subset that it is in."""

    subset: Indices
    relations: list[LearnedVelocity]

    @classmethod
    def of(cls, sample: Sample, count: int = SUBSETS) -> "Subsets":
        subset = np.random.default_rng(SEED).permutation(len(sample)) % count
        return cls(subset, [learn(sample[subset != k]).relation for k in range(count)])

    def predict(self, stars: Indices, g_series: Array, period: Array) -> Array:
        every = np.array([relation.predict(g_series, period) for relation in self.relations])
        return every[self.subset[stars], np.arange(len(stars))]

    def covariance(self, g_series: Array) -> Array:
        every = np.array([relation.covariance(g_series) for relation in self.relations])
        return every[self.subset, np.arange(len(self.subset))]

    def from_others(self, statistic: Callable[[Indices], float]) -> Array:
        """Return, for each star, a statistic of the stars in the other subsets."""
        others = [np.flatnonzero(self.subset != k) for k in range(len(self.relations))]
        return np.array([statistic(stars) for stars in others])[self.subset]


def print_comparison(title: str, sample: Sample, series: dict[str, Array]) -> None:
    """Print each template's figures, then each rival's minus the learned curve's."""
    print(f"\n{title}: {len(sample)} stars, {sample.used.sum()} velocities")
    heads = ("median rms, km/s", "mean scale", "scatter about 1, %", "about its mean, %")
    print(" " * 22 + "".join(f"{head:>20}" for head in heads))
    scores = {name: score(sample, own) for name, own in series.items()}
    stars = np.arange(len(sample))
    rows = {name: (s.summary(stars), bootstrap(s.summary, stars)) for name, s in scores.items()}
    ours, our_draws = rows["learned"]
    for name, (values, draws) in list(rows.items())[1:]:
        rows[f"{name} - learned"] = values - ours, draws - our_draws
    for name, (values, draws) in rows.items():
        cells = zip(values, draws.std(axis=0), (1, 1, 100, 100), (2, 3, 1, 1), strict=True)
        texts = [f"{unit * value:.{n}f} +- {unit * error:.{n}f}" for value, error, unit, n in cells]
        print(f"{name:22}" + "".join(f"{text:>20}" for text in texts))


def print_groups(held_out: Score, groups: dict[str, Indices]) -> None:
    print("\nThe learned curve by group: stars, mean scale, scatter about that mean")
    for name, stars in groups.items():
        _, mean, _, scatter = held_out.summary(stars)
        error = bootstrap(held_out.summary, stars).std(axis=0)
        print(f"{name:22}{len(stars):5}{mean:8.3f} +- {error[1]:.3f}{scatter:8.1%}")


def _bins(name: str, values: Array, edges: tuple[float, ...]) -> dict[str, Indices]:
    limits, index = (values.min(), *edges, values.max()), np.digitize(values, edges)
    return {
        f"{name} {limits[n]:.2f}-{limits[n + 1]:.2f}": np.flatnonzero(index == n)
        for n in range(len(edges) + 1)
    }


def provenance(folder: Path) -> Provenance:
    inputs = [file for part in FOLDERS for file in sorted((folder / part).glob("*.csv"))]
    return Provenance("python -m grids.velocities .", SEED, files_checksum(inputs))


class Comparison:
    """Gaia's RRab stars, each predicted by a relation that has not seen it and by the rivals."""

    def __init__(self, folder: Path) -> None:
        everyone, rows = read_gaia(folder / "velocities" / "gaia")
        chosen = looks_fundamental(everyone)
        self.folder, self.tables = folder, folder / "velocities" / "templates"
        self.listed, self.sample = len(everyone), everyone[chosen]
        self.rows = [rows[n] for n in np.flatnonzero(chosen)]
        self.stars = np.arange(len(self.sample))
        self.learned, self.subsets = learn(self.sample), Subsets.of(self.sample)
        self.field = read_field(folder / "field")
        self.shifts = prudil_shifts(self.tables, self.sample)

        g_series = self.sample.g_series
        curves = {band: converted(g_series, band, list(self.field.values())) for band in "VI"}
        self.series = self._templates(self.stars, {"G": g_series, **curves})
        self.screened = screen(self.sample, self.series, self.learned.noise)
        self.held_out = score(self.screened, self.series["learned"])
        covariance = self.subsets.covariance(g_series)
        self.departures = Departures.of(self.screened, self.series["learned"], covariance)

    def _templates(self, stars: Indices, curves: Curves) -> dict[str, Array]:
        ours = self.subsets.predict(stars, curves["G"], self.sample.period[stars])
        return {"learned": ours, **published(self.tables, self.sample[stars], curves, self.shifts)}

    def print_gaia_stars(self) -> None:
        print(f"{len(self.sample)} of {self.listed} stars pass the rules on the light curve.")
        print(f"The fit keeps {self.learned.stars} of them and {self.learned.points} velocities.")
        print("Prudil's best phase shifts:", *(f"{shift:+.3f}" for shift in self.shifts))
        print_comparison(f"Held out, in {SUBSETS} subsets", self.screened, self.series)
        accepted = np.array([row["remark"] == "1" for row in self.rows])
        series = {name: own[accepted] for name, own in self.series.items()}
        title = "Of those, the ones that the source marks 1"
        print_comparison(title, self.screened[accepted], series)

    def print_coverage(self) -> None:
        print("\nHeld-out stars inside the learned 68% and 95% regions")
        amplitude_err = self.subsets.from_others(lambda others: self.held_out.summary(others)[2])
        widening = self.subsets.from_others(self.departures.widening)
        shares = self.departures.coverage(amplitude_err, widening)
        for name, (inner, outer) in zip(("scale", "shape", "both"), shares, strict=True):
            print(f"{name:22}{inner:8.1%}{outer:8.1%}")
        magnitude, amplitude = np.array([[r["mean_G"], r["amp_G"]] for r in self.rows], float).T
        groups = _bins("G", magnitude, MAGNITUDE_EDGES) | _bins("A_G", amplitude, (0.4, 0.7, 1.0))
        print_groups(self.held_out, groups | _bins("P", self.sample.period, (0.45, 0.55, 0.7)))

    def print_field_stars(self) -> None:
        place = {row["gaia_id"]: n for n, row in enumerate(self.rows)}
        ids = {r["name"]: r["gaia_id"] for r in read_rows(self.folder / "velocities/gaia_rv.csv")}
        names = [name for name in self.field if ids.get(name) in place]
        stars = np.array([place[ids[name]] for name in names])
        own = {band: np.array([self.field[name][band] for name in names]) for band in "GVI"}
        # The velocities have no times, so the first harmonics of the two G curves tie the phases.
        lag = frame(own["G"]) - frame(self.sample.g_series[stars])
        series = self._templates(stars, {band: shifted(own[band], lag) for band in own})
        screened = screen(self.sample[stars], series, self.learned.noise)
        print_comparison("Field stars, from their own V and I", screened, series)
        print(f"{', '.join(names)}.")
        print("They help to train the written relation; here each is held out.")


def run(folder: Path, out: Path) -> None:
    """Print the comparisons, and write the relation with its held-out errors."""
    found = Comparison(folder)
    found.print_gaia_stars()
    found.print_coverage()
    found.print_field_stars()

    # The fit's own variances leave out the clipped stars and the error of its coefficients.
    learned, scatter = found.learned, float(found.held_out.summary(found.stars)[2])
    widening = found.departures.widening(found.stars)
    shape = widening * learned.relation.shape_covariance
    relation = replace(learned.relation, amplitude_err=scatter, shape_covariance=shape)
    counts = {"stars": learned.stars, "velocities": learned.points}
    write_text(
        out,
        to_json(
            relation.to_dict()
            | counts
            | {"credit": CREDIT, "provenance": asdict(provenance(folder))}
        ),
    )
    print(f"\nThe fit's own scale scatter is {learned.relation.amplitude_err:.1%}.")
    print(f"Wrote {out}, with {scatter:.1%} and {widening:.2f} times the fit's shape covariance.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m grids.velocities", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds velocities/ and field/")
    parser.add_argument("--out", type=Path, default=DATA / "rrab_velocity.json")
    arguments = parser.parse_args()
    for part in FOLDERS:
        if not (arguments.data / part).is_dir():
            parser.error(f"{arguments.data} has no folder {part}.")
    run(arguments.data, arguments.out)


if __name__ == "__main__":
    main()
