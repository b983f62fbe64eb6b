"""All that knows of ArviZ, whose versions 0.23 and 1 differ. It is imported only on request."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bayes_ipbw.support.arrays import Array


@contextmanager
def quiet_arviz() -> Iterator[None]:
    """Hide the notice of coming changes that ArviZ 0.23 gives on import."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        yield


def to_arviz(draws: Mapping[str, Array], log_prob: Array) -> Any:
    """Return an ``InferenceData`` under ArviZ 0.23, and a ``DataTree`` under 1."""
    with quiet_arviz():
        import arviz

    groups: Any = {"posterior": dict(draws), "sample_stats": {"lp": log_prob}}
    return arviz.from_dict(**groups) if arviz.__version__[0] == "0" else arviz.from_dict(groups)
