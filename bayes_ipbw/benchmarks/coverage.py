"""Coverage end to end: from noisy points, with the templates and starting curve rebuilt."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import bayes_ipbw as ipbw
from bayes_ipbw.benchmarks.crowd import random_star
from bayes_ipbw.benchmarks.ranks import HEADER, collect, rank_rows
from bayes_ipbw.model.settings import Settings
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.physics.quantities import MAIN
from bayes_ipbw.pipeline.run import sample_star
from bayes_ipbw.report.blocks import Table
from bayes_ipbw.support.threads import single_threaded


@single_threaded()
def rank(seed: int, model: str) -> list[float]:
    """Return the share of one star's draws below its truth, for d, R_0, mass and T_eff."""
    simulated, known = random_star(seed, model=model)
    settings = Settings(model=model, seed=seed)
    chains = sample_star(
        build_star_model(ipbw.read_star(simulated.table, **known), settings), settings
    )
    return [float(np.mean(chains.derived[name] < simulated.truth[name])) for name in MAIN]


def tables(count: int) -> Iterator[Table]:
    for model in ("calibrated", "paper"):
        yield Table(HEADER, rank_rows(model, collect(partial(rank, model=model), count)))
