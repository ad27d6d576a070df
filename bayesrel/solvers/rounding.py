"""The inputs as a solver sees them, once its templates have rounded them."""

from collections.abc import Iterator

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.codes import code_of, coded
from bayesrel.problem.problem import Problem
from bayesrel.solvers.errors import FieldError
from bayesrel.solvers.solver import Solver
from bayesrel.solvers.templates import Placeholder

# Steps of a placeholder's last digit that must lie within one sd on either side of the median.
FEWEST_STEPS = 10
# In standard normal space. A search for a probability of 1e-9, at 6, looks about this far.
REACH = 8.0


def written(problem: Problem, x: Floats) -> Floats:
    """The values (n, d) that g will be given for x (n, d)."""
    model = problem._model
    if not isinstance(solver := model.limit_state, Solver) or len(x) == 0:
        return x
    rows = (solver.as_written(model.arguments(row)) for row in x)
    return np.array([[row[name] for name in problem.names] for row in rows])


def check_formats(problem: Problem) -> None:
    """Refuse placeholders that are too narrow for the usual values, too coarse to show their
    scatter, or so long that the solver would cut them short."""
    if problem._model.limit_state and problem.vectorized:
        raise ValueError("a Command runs one point at a time; leave out vectorized=True")
    for placeholder, points in _along_axes(problem, np.linspace(-1, 1, 2 * FEWEST_STEPS + 1)):
        placeholder.filled(points[0])
        values = [v for v in map(placeholder.expression, points) if np.isfinite(v)]
        steps = len(set(map(placeholder.digits, values)))
        whole = placeholder.format.endswith("d")  # whole numbers are asked for on purpose
        if steps < min(FEWEST_STEPS, len(set(values))) and not whole:
            message = (
                f"the format {placeholder.format!r} in {placeholder.where} rounds away the scatter "
                f"of {placeholder.text}, which mostly lies from {min(values):.15g} to "
                f"{max(values):.15g}; give it more digits"
            )
            raise coded("coarse-format", ValueError(message))
    for error in misfits(problem):
        if code_of(error) == "cut-short":
            raise error


def misfits(problem: Problem) -> Iterator[FieldError]:
    """For each placeholder, the first value within reach that could not be written."""
    for placeholder, points in _along_axes(problem, np.linspace(-REACH, REACH, 9)):
        try:
            for point in points:
                placeholder.filled(point)
        except FieldError as error:
            yield error


def _along_axes(
    problem: Problem, u: Floats
) -> Iterator[tuple[Placeholder, list[dict[str, float]]]]:
    """Each placeholder with the medians, and then each of its inputs in turn at these scores."""
    model = problem._model
    if not isinstance(solver := model.limit_state, Solver):
        return
    medians = model.arguments(problem.to_physical(np.zeros(problem.dimension)))
    solver.check_inputs(medians)
    marginals = dict(zip(problem.names, problem._inputs.marginals, strict=True))
    values: dict[str, list[float]] = {}
    for placeholder in solver.placeholders(medians):
        centre = {name: medians[name] for name in placeholder.expression.names}
        points = [centre]
        for name in filter(marginals.__contains__, centre):
            if name not in values:
                values[name] = marginals[name].to_physical(u).tolist()
            points += [centre | {name: value} for value in values[name]]
        yield placeholder, points
