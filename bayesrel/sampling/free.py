"""Running a sampler on a function that costs nothing, such as a surrogate's prediction."""

from collections.abc import Callable

from bayesrel.core.arrays import Floats
from bayesrel.core.protocol import Steps, T


def ask(points: Floats) -> Steps[Floats]:
    """The plainest `Evaluate`: it passes the points to whatever drives the steps."""
    return (yield points)


def drive(steps: Steps[T], function: Callable[[Floats], Floats]) -> T:
    """The result of the steps, with `function` answering for all the points that they yield."""
    try:
        points = next(steps)
        while True:  # as long as the steps, which have their own bound
            points = steps.send(function(points))
    except StopIteration as stop:
        result: T = stop.value
        return result
