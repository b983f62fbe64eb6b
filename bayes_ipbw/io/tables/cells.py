"""STUB"""

from bayes_ipbw.io.text import MISSING, key, listing, parse_number, split_unit, star_key  # noqa: F401
