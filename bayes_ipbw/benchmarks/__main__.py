"""Run one benchmark and print its tables."""

import argparse
import os
import platform
import sys
from importlib import import_module

from bayes_ipbw.report.terminal import table_text
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.support.threads import single_threaded


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m bayes_ipbw.benchmarks")
    names = parser.add_subparsers(dest="name", required=True)
    speed = names.add_parser("speed", help="samplers, whole processes and memory")
    speed.add_argument("stars", nargs="?", help="a list of real stars to time as well")
    for name, count, text in (
        ("throughput", 1000, "a batch of simulated stars"),
        ("ranks", 500, "simulation-based calibration of the sampler"),
        ("coverage", 500, "intervals on simulated stars, from noisy points"),
        ("masses", 60, "the members of simulated clusters"),
    ):
        simulated = names.add_parser(name, help=text)
        simulated.add_argument("--count", type=int, default=count)
        if name in ("ranks", "coverage"):
            text = "the seed of the first star; the others count on from it"
            simulated.add_argument("--first-seed", type=int, default=argparse.SUPPRESS, help=text)
        if name == "ranks":
            simulated.add_argument("--type", help="another class, under the calibrated model")
    classes = names.add_parser("classes", help="each class's shipped calibration on unseen stars")
    classes.add_argument("stars", nargs="+", help="lists of stars, with types and populations")
    classes.add_argument("--population", action="append", default=[], help="besides field stars")
    classes.add_argument("--band-map", help="as for calibrate")
    sensitivity = names.add_parser("sensitivity", help="what options and sparse data do")
    sensitivity.add_argument("stars", help="a list of stars with parallaxes")
    systems = names.add_parser("systems", help="stars, systems and bands that are left out")
    systems.add_argument("stars", help="a list of stars, with populations and surveys")
    systems.add_argument("--means", required=True, help="mean magnitudes of the field stars")
    systems.add_argument("--cut", action="append", default=[], metavar="LIST:COLUMN:LIMIT")
    systems.add_argument(
        "--pair", action="append", required=True, help="bands, such as sdss_g,sdss_r"
    )
    velocities = names.add_parser(
        "velocities", help="distances and p from velocities", argument_default=argparse.SUPPRESS
    )
    velocities.add_argument("stars", help="a list with parallaxes, ruwe and rv_file")
    velocities.add_argument("--diameters", required=True, help="a table of angular diameters")
    velocities.add_argument("--star", required=True, help="the listed star to fit with them")
    velocities.add_argument("--distance", type=float, required=True, help="its distance in pc")
    velocities.add_argument("--model", choices=("calibrated", "paper"))
    velocities.add_argument("--columns", help="as for `fit`")
    independent = names.add_parser("independent", help="against A-D, spectra and models")
    independent.add_argument("folder", help="with field/, temperatures/ and models/")
    blazhko = names.add_parser("blazhko", help="modulated stars, simulated changes, steady stars")
    blazhko.add_argument("stars", help="a cluster's list, with the column `modulated`")
    blazhko.add_argument("--also", help="a further list, with `blazhko_period`")
    blazhko.add_argument("--calibration", help="one that has not seen the cluster")
    blazhko.add_argument("--count", type=int, default=30)
    catalogue = names.add_parser("catalogue", help="the catalogue mode's speed, error and memory")
    catalogue.add_argument("stars", nargs="?", help="a list of real stars")
    catalogue.add_argument("released", nargs="?", help="a checkout of the release to compare with")
    catalogue.add_argument("--limit", type=int, help="use only so many of the real stars")
    catalogue.add_argument("--count", type=int, default=5000, help="simulated stars; 0 for none")
    verdicts = names.add_parser("verdicts", help="verdicts on real stars, clean and spoiled")
    verdicts.add_argument("stars", help="a list of stars, with populations and surveys")
    verdicts.add_argument("--setting", required=True, help="the systems that set the limits")
    verdicts.add_argument("--modulated", action="append", default=[], metavar="LIST:COLUMN:VALUE")
    verdicts.add_argument("--learn", action="store_true", help="replace the shipped limits")
    return parser


def main() -> int:
    arguments = vars(_parser().parse_args())
    module = import_module(f"bayes_ipbw.benchmarks.{arguments.pop('name')}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    try:
        with single_threaded():
            for table in module.tables(**arguments):
                print(table_text(table), end="\n\n", flush=True)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
