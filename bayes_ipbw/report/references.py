"""STUB"""

from bayes_ipbw.report.paper import Work  # noqa: F401, I001
from bayes_ipbw.report.paper import bibtex  # noqa: F401, I001
from bayes_ipbw.report.paper import works  # noqa: F401, I001
