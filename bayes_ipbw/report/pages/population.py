"""STUB"""

from bayes_ipbw.report.pages.many_stars import population_page  # noqa
