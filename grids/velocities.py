"""Learn the shipped velocity relation and test it: python -m grids.velocities DATA_FOLDER."""

import argparse
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from bayes_ipbw.calibration.calibrators import files_checksum
from bayes_ipbw.model.calibration import Provenance
from bayes_ipbw.physics.atmospheres import DATA
from bayes_ipbw.physics.learned_velocity import LearnedVelocity, frame, shifted
from bayes_ipbw.support.arrays import Array
from bayes_ipbw.support.files import to_json, write_text
from grids import velocity_data as data
from grids.velocity_fit import Indices, Sample, learn
from grids.velocity_scores import Departures, Score, bootstrap, score, screen

FOLDS = 5
SEED = 1
CREDIT = (
    "Fitted to Gaia DR3 epoch radial velocities and G curves of RRab stars (ESA/Gaia/DPAC; "
    "Clementini et al. 2023, A&A 674, A18), as phased and smoothed by I. Dekany in "
    "github.com/idekany/lc2rv, commit cc4ea5fc0c9151fba496e5109810928d549f534f."
)
FOLDERS = ("velocities/gaia", "velocities/templates", "field")
MAGNITUDE_EDGES = (11.5, 12.5, 13.25)


@dataclass(frozen=True)
class Folds:
    """For each star, the relation learned without the fold that it is in."""

    fold: Indices
    relations: list[LearnedVelocity]

    @classmethod
    def of(cls, sample: Sample, count: int = FOLDS) -> "Folds":
        fold = np.random.default_rng(SEED).permutation(len(sample)) % count
        return cls(fold, [learn(sample[fold != k]).relation for k in range(count)])

    def predict(self, stars: Indices, g_series: Array, period: Array) -> Array:
        every = np.array([relation.predict(g_series, period) for relation in self.relations])
        return every[self.fold[stars], np.arange(len(stars))]

    def covariance(self, g_series: Array) -> Array:
        every = np.array([relation.covariance(g_series) for relation in self.relations])
        return every[self.fold, np.arange(len(self.fold))]

    def from_others(self, statistic: Callable[[Indices], float]) -> Array:
        """Return, for each star, a statistic of the stars in the other folds."""
        others = [np.flatnonzero(self.fold != k) for k in range(len(self.relations))]
        return np.array([statistic(stars) for stars in others])[self.fold]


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


def run(folder: Path, out: Path) -> None:
    """Print the comparisons, and write the relation with its held-out errors."""
    everyone, rows = data.read_gaia(folder / "velocities" / "gaia")
    chosen = data.looks_fundamental(everyone)
    sample, rows = everyone[chosen], [rows[n] for n in np.flatnonzero(chosen)]
    learned, folds, stars = learn(sample), Folds.of(sample), np.arange(len(sample))
    print(f"{len(sample)} of {len(everyone)} stars pass the rules on the light curve.")
    print(f"The fit keeps {learned.stars} of them and {learned.points} velocities.")

    field, tables = data.read_field(folder / "field"), folder / "velocities" / "templates"
    shifts = data.prudil_shifts(tables, sample)
    print("Prudil's best phase shifts:", *(f"{shift:+.3f}" for shift in shifts))

    def templates(which: Indices, curves: data.Curves) -> dict[str, Array]:
        ours = folds.predict(which, curves["G"], sample.period[which])
        return {"learned": ours, **data.published(tables, sample[which], curves, shifts)}

    curves = {band: data.converted(sample.g_series, band, list(field.values())) for band in "VI"}
    series = templates(stars, {"G": sample.g_series, **curves})
    screened = screen(sample, series, learned.noise)
    print_comparison(f"Held out, in {FOLDS} folds", screened, series)
    accepted = np.array([row["remark"] == "1" for row in rows])
    subset = {name: own[accepted] for name, own in series.items()}
    print_comparison("Of those, the ones that the source marks 1", screened[accepted], subset)

    held_out = score(screened, series["learned"])
    departures = Departures.of(screened, series["learned"], folds.covariance(sample.g_series))
    print("\nHeld-out stars inside the learned 68% and 95% regions")
    amplitude_err = folds.from_others(lambda others: held_out.summary(others)[2])
    shares = departures.coverage(amplitude_err, folds.from_others(departures.widening))
    for name, (inner, outer) in zip(("scale", "shape", "both"), shares, strict=True):
        print(f"{name:22}{inner:8.1%}{outer:8.1%}")
    magnitude, amplitude = (np.array([float(r[key]) for r in rows]) for key in ("mean_G", "amp_G"))
    groups = _bins("G", magnitude, MAGNITUDE_EDGES) | _bins("A_G", amplitude, (0.4, 0.7, 1.0))
    print_groups(held_out, groups | _bins("P", sample.period, (0.45, 0.55, 0.7)))

    place = {row["gaia_id"]: n for n, row in enumerate(rows)}
    ids = {r["name"]: r["gaia_id"] for r in data.read_rows(folder / "velocities" / "gaia_rv.csv")}
    names = [name for name in field if ids.get(name) in place]
    which = np.array([place[ids[name]] for name in names])
    own = {band: np.array([field[name][band] for name in names]) for band in "GVI"}
    # The velocities have no times, so the first harmonics of the two G curves tie the phases.
    lag = frame(own["G"]) - frame(sample.g_series[which])
    series = templates(which, {band: shifted(own[band], lag) for band in own})
    screened = screen(sample[which], series, learned.noise)
    print_comparison("Field stars, from their own V and I", screened, series)
    print(f"{', '.join(names)}.")
    print("They help to train the written relation; here each is predicted by a fold without it.")

    # The fit's own variances leave out the clipped stars and the error of its coefficients.
    scatter, widening = float(held_out.summary(stars)[2]), departures.widening(stars)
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
