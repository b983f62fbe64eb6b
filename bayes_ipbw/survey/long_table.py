"""STUB"""

from bayes_ipbw.io.formats import _BLOCK_CELLS  # noqa: F401
from bayes_ipbw.io.long_table import PIECE, LongTable, Piece  # noqa: F401
