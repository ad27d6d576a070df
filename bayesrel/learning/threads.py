"""One thread for the method's own small matrices, and the user's settings for g."""

from bayesrel.core.protocol import Steps, T
from surrogates.state import one_thread


def single_threaded(steps: Steps[T]) -> Steps[T]:
    """The same steps, with the limit lifted whenever they wait for runs."""
    margins = None
    while True:  # as long as `steps`, which the budget bounds
        try:
            with one_thread():
                points = steps.send(margins)  # type: ignore[arg-type]
        except StopIteration as end:
            return end.value
        margins = yield points
