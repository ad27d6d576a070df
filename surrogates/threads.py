"""One thread for small matrices, which more threads only slow down."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    # The controller sees only libraries that are already loaded.
    import_module("surrogates.optimiser")
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Hold BLAS and OpenMP to one thread, and give the user's settings back on leaving."""
    return _controller().limit(limits=1)
