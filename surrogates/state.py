"""The global state that the models need, held only while they work."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module

import torch
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    # The controller sees only libraries that are already loaded.
    import_module("surrogates.fit")
    return ThreadpoolController()


@contextmanager
def on_cpu(gradients: bool = False) -> Iterator[None]:
    """Whatever the caller's default device, and inside `torch.inference_mode` too."""
    with ExitStack() as stack:
        if torch.get_default_device().type != "cpu":  # the context slows every operation
            stack.enter_context(torch.device("cpu"))
        stack.enter_context(torch.inference_mode(False))
        stack.enter_context(torch.set_grad_enabled(gradients))
        yield


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread, since more only slow small matrices down."""
    with _controller().limit(limits=1), on_cpu():
        yield
