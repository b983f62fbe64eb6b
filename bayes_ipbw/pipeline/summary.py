"""From a star, its draws and its chains to the records of a summary."""

from collections.abc import Iterable, Mapping

from bayes_ipbw.lightcurves.star import Star
from bayes_ipbw.model.classic import Solution, solved
from bayes_ipbw.pipeline.doubts.general import observer_offsets
from bayes_ipbw.results.one_star import (
    BandSummary,
    Comparison,
    Diagnostics,
    Interval,
    Marginal,
    Observer,
    SparseSummary,
    StarSummary,
)
from bayes_ipbw.results.wording import describe
from bayes_ipbw.sampling.moves import ENSEMBLES
from bayes_ipbw.sampling.sampler import WALKERS, Chains
from bayes_ipbw.support.arrays import Array


def star_summary(star: Star) -> StarSummary:
    curves = {
        band: BandSummary(
            *(c.points, c.clipped, c.order, float(c.coefficients[0]), c.amplitude, c.scatter),
            tuple(Observer(*found) for found in observer_offsets(star, band)),
        )
        for band, c in star.curves.items()
    }
    return StarSummary(
        name=star.name,
        period=star.period,
        period_origin=star.period_origin,
        period_rate=star.ephemeris.rate if star.ephemeris else 0.0,
        feh=star.feh,
        feh_err=star.feh_err,
        feh_origin=star.feh_origin,
        ebv=star.ebv,
        ebv_err=star.ebv_err,
        bands=star.bands,
        curves=curves,
        log=star.log,
        type=star.type,
        sparse={
            band: SparseSummary(0, float(s.mag[0]))
            if s.is_mean
            else SparseSummary(len(s.mag), None)
            for band, s in star.sparse.items()
        },
        period_err=star.period_err,
        epoch=star.epoch,
        epoch_err=star.epoch_err,
        labels=star.labels,
    )


def marginals(
    draws: Mapping[str, Array], dominated: Iterable[str] = (), repeating: Iterable[str] = ()
) -> dict[str, Marginal]:
    """Summarise quantities, marking those that the prior on mass sets, or that repeat theirs."""
    return {
        name: Marginal.of(
            values,
            describe(name).unit,
            prior_dominated=name in dominated,
            repeats_prior=name in repeating,
        )
        for name, values in draws.items()
    }


def comparison(name: str, solutions: Mapping[str, Solution], draws: Array) -> Comparison:
    """Hold one quantity's draws against the range of the least-squares fits that succeeded."""
    values = [found.quantities[name] for found in solved(solutions).values()]
    spread, ratio, inside = Interval.of(draws, describe(name).unit), None, None
    if len(set(values)) > 1:
        ratio = (spread.high - spread.low) / (max(values) - min(values))
        inside = float(((draws >= min(values)) & (draws <= max(values))).mean())
    return Comparison(
        **vars(spread),
        classic_low=min(values, default=None),
        classic_high=max(values, default=None),
        width_ratio=ratio,
        probability_inside=inside,
    )


def diagnostics(chains: Chains) -> Diagnostics:
    steps = chains.log_prob.size * chains.thin
    return Diagnostics(
        converged=chains.converged,
        max_rhat=chains.max_rhat,
        min_ess=chains.min_ess,
        sampling_seconds=chains.seconds,
        quantities=chains.convergence,
        ensembles=ENSEMBLES,
        walkers=WALKERS,
        steps=chains.steps,
        thin=chains.thin,
        acceptance=chains.acceptance,
        fell_back=chains.fell_back,
        autocorrelation_steps={
            q: steps / found.ess_bulk for q, found in chains.convergence.items()
        },
    )
