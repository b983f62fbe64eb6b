"""The Python interface, on a simulated star whose true parameters are known.

Run it from anywhere: ``python examples/quickstart.py [FOLDER]``.
"""

import json
import sys
from pathlib import Path

import astropy.units as u

import bayes_ipbw as ipbw

here = Path(__file__).parent / "simulated_star"
truth = json.loads((here / "truth.json").read_text())

star = ipbw.read_star(here / "light_curves.csv", period=0.55 * u.day, feh=-1.5, ebv=0.05)
result = ipbw.fit(star, seed=1)
print(result.summary()["quantity", "median", "low", "high", "unit"])
print(*(warning.message for warning in result.warnings), sep="\n")
print(f"The true distance is {truth['distance']:.0f} pc.")

# A parallax turns the fit into a measurement of radius and mass.
weighed = ipbw.fit(star, parallax=1.0 * u.mas, parallax_err=10 * u.uas, seed=1)
print(f"With a parallax, the mass is {weighed.document['posterior']['mass']['median']:.2f} M_sun.")

folder = sys.argv[1] if len(sys.argv) > 1 else "quickstart"
result.save(folder, overwrite=True)  # summary.json, posterior.nc, report.html and the figures
print(f"The stored run has {ipbw.load(folder).draws['distance'].size} draws.")
