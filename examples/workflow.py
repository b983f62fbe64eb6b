"""A whole Bayesian analysis of the simulated star, with a gravity as further data."""

from pathlib import Path

import arviz as az
import numpy as np
from scipy import stats

import bayes_ipbw as ipbw

table = Path(__file__).parent / "simulated_star" / "light_curves.csv"
star = ipbw.read_star(table, period=0.55, feh=-1.5, ebv=0.05)
gravity = ipbw.Measurement("gravity", lambda model: model.curve("logg", 0.4), 2.6, 0.15)
result = ipbw.fit(star, terms=[gravity], seed=1)
data = result.inference_data()

# The prior: does it allow every plausible star?
for name in ("mass", "radius", "teff"):
    print(f"95% of the prior on {name}:", np.percentile(data.prior[name], [2.5, 97.5]).round(2))

# The fit, and its predictive check: about 95% of the data should lie inside their intervals.
print(result)
low, high = np.percentile(data.posterior_predictive["measurement"], [2.5, 97.5], axis=(0, 1))
seen = data.observed_data["measurement"].values
print(f"Inside the predictive 95%: {np.mean((low < seen) & (seen < high)):.0%}")

# Sensitivity: the same run with a flat prior on mass.
flat = ipbw.fit(star, result.settings, priors={"mass": stats.uniform(0.4, 0.5)})
for title, own in {"default": result, "flat in mass": flat}.items():
    print(f"{title}: {own.draws['distance'].mean():.0f} ± {own.draws['distance'].std():.0f} pc")

# Comparison: which model better predicts each measurement from the others?
paper = ipbw.fit(star, terms=[gravity], model="paper", seed=1)
print(az.compare({"calibrated": data, "paper": paper.inference_data()}))
