"""STUB"""

from bayes_ipbw.report.pages.many_stars import skipped_section  # noqa
