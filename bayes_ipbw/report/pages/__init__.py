"""One page for each kind of result."""

from collections.abc import Callable
from typing import Any

from bayes_ipbw.pipeline.curves import Fitted
from bayes_ipbw.report.blocks import Page
from bayes_ipbw.report.pages.many_stars import batch_page, pool_page, population_page
from bayes_ipbw.report.pages.one_star import blazhko_page, classic_page, fit_page
from bayes_ipbw.report.pages.validation import calibration_page, validation_page
from bayes_ipbw.results import many_stars as many
from bayes_ipbw.results import one_star as one

_PAGES: dict[type, Callable[[Any], Page]] = {
    one.ClassicSummary: classic_page,
    many.BatchSummary: batch_page,
    many.PopulationSummary: population_page,
    many.PoolSummary: pool_page,
    many.ValidationSummary: validation_page,
    many.CalibrationSummary: calibration_page,
}


def page_of(outcome: Any) -> Page:
    """Return the page of anything with a ``record``."""
    if isinstance(outcome, Fitted):
        return fit_page(outcome)
    if isinstance(outcome.record, one.BlazhkoSummary):
        return blazhko_page(outcome)
    return _PAGES[type(outcome.record)](outcome.record)
