"""Keep BLAS on one thread: the matrices are small, and more threads only fight over them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS inside a block or a decorated function, and restore the user's setting after."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
