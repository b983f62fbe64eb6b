"""One page for each kind of result."""

from collections.abc import Callable
from typing import Any

from bayes_ipbw.pipeline.curves import Fitted
from bayes_ipbw.report.blocks import Page
from bayes_ipbw.report.pages.batch import batch_page
from bayes_ipbw.report.pages.blazhko import blazhko_page
from bayes_ipbw.report.pages.fit import classic_page, fit_page
from bayes_ipbw.report.pages.population import population_page
from bayes_ipbw.report.pages.validation import calibration_page, validation_page
from bayes_ipbw.results import many_stars, one_star

_PAGES: dict[type, Callable[[Any], Page]] = {
    one_star.ClassicSummary: classic_page,
    many_stars.BatchSummary: batch_page,
    many_stars.PopulationSummary: population_page,
    many_stars.ValidationSummary: validation_page,
    many_stars.CalibrationSummary: calibration_page,
}


def page_of(outcome: Any) -> Page:
    """Return the page of anything with a ``record``."""
    if isinstance(outcome, Fitted):
        return fit_page(outcome)
    if isinstance(outcome.record, one_star.BlazhkoSummary):
        return blazhko_page(outcome)
    return _PAGES[type(outcome.record)](outcome.record)
