"""A quick learning method and a g that counts its calls, for tests of the driver."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from scipy.special import ndtr

import bayesrel as br
from bayesrel.core.estimate import Estimate
from bayesrel.core.protocol import Method
from bayesrel.studyfile.margins import Computed
from bayesrel.text.expression import parse_expression

INPUTS = {"strength": br.normal(mean=10, sd=1), "load": br.normal(mean=5, sd=1)}
EXACT = pytest.approx(ndtr(-5 / np.sqrt(2)))


@dataclass(frozen=True)
class Plane(Method):
    """Fits a plane. Like a real learner's, its points depend on the budget and on all data."""

    name = "plane"
    learns = True
    # Shared by all instances: a test sets it to mimic another machine's rounding.
    drift = 0.0

    def default_budget(self, dimension):
        return 20

    def run(self, task):
        d = task.dimension
        points, margins = task.known or (np.empty((0, d)), None)
        values = np.empty(0) if margins is None else task.system.margin(margins)
        size = 4
        while task.remaining:
            batch = task.rng.standard_normal((min(size, task.remaining), d))
            batch += 1e-3 * task.budget + 1e-3 * np.sin(np.nansum(values * np.arange(len(values))))
            batch += self.drift * (task.spent > 5)
            margins = yield from task.components(batch)
            new = task.system.margin(margins)
            points, values, size = np.vstack([points, batch]), np.r_[values, new], task.batch_size
            task.report(0.5, (0, 1), "learning")
        good = ~np.isnan(values)
        fit = np.linalg.lstsq(np.c_[np.ones(good.sum()), points[good]], values[good])[0]
        p = float(ndtr(-fit[0] / np.linalg.norm(fit[1:])))
        return Estimate(p, (p, p), 0.0, True, f"{len(points)} points, {points.sum()!r}")


class Counted:
    """strength - load, which crashes above one load and is interrupted at one call."""

    def __init__(self, stop_at=None, crash_above=np.inf):
        self.calls, self.stop_at, self.crash_above = [], stop_at, crash_above

    def __call__(self, strength, load):
        if len(self.calls) == self.stop_at:
            self.stop_at = None
            raise KeyboardInterrupt
        self.calls.append((strength, load))
        if load > self.crash_above:
            raise ArithmeticError("no convergence")
        return strength - load


def counted(inputs=INPUTS, *, stop_at=None, crash_above=np.inf, **options):
    """The problem, and the list of its calls."""
    g = Counted(stop_at, crash_above)
    return br.Problem(g, inputs, **options), g.calls


def with_margin(margin, inputs=INPUTS, **options):
    """A solver that gives stress = load / area, and the list of its calls."""
    calls = []

    def solver(load, area=1.0):
        calls.append((load, area))
        return {"stress": load / area}

    g = Computed(solver, parse_expression(margin, [*inputs, "stress"]), by_name=True)
    return br.Problem(g, inputs, **options), calls


@dataclass(frozen=True)
class Asks(Method):
    """Asks for the points that it is given, one by one, and leaves its task to be looked at."""

    name = "asks"
    learns = True
    points: tuple = ()
    task: ClassVar = None

    def default_budget(self, dimension):
        return 20

    def run(self, task):
        Asks.task = task
        margins = []
        for point in self.points:
            if task.remaining:
                margins += (yield from task.components(np.array([point], dtype=float))).tolist()
        return Estimate(0.5, (0, 1), 0.0, True, "", details={"margins": margins})
