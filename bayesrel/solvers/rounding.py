"""The inputs as a solver sees them, once its templates have rounded them."""

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.problem.problem import Problem
from bayesrel.solvers.command import Command
from bayesrel.solvers.templates import as_written

# Steps of a field's last digit that must lie within one sd on either side of the median.
FEWEST_STEPS = 10


def written(problem: Problem, x: Floats) -> Floats:
    """The values (n, d) that g will be given for x (n, d)."""
    if not isinstance(problem.g, Command) or len(x) == 0:
        return x
    fields = [field for field in problem.g._fields if field.name in problem.names]
    rows = (as_written(fields, dict(zip(problem.names, row, strict=True))) for row in x.tolist())
    return np.array([list(row.values()) for row in rows])


def check_formats(problem: Problem) -> None:
    """Refuse fields too narrow for the usual values, or too coarse to show their scatter."""
    if not isinstance(problem.g, Command):
        return
    if problem.vectorized:
        raise ValueError("a Command runs one point at a time; leave out vectorized=True")
    constants = problem._model.constants
    problem.g._check_inputs([*problem.names, *constants])
    u = np.linspace(-1, 1, 2 * FEWEST_STEPS + 1)
    marginals = dict(zip(problem.names, problem._inputs.marginals, strict=True))
    for field in problem.g._fields:
        if field.name in constants:
            field.filled(constants[field.name])
            continue
        values = marginals[field.name].to_physical(u).tolist()
        field.filled(values[FEWEST_STEPS])
        coarse = len({field.digits(value) for value in values}) < FEWEST_STEPS
        if coarse and not field.format.endswith("d"):  # whole numbers are asked for on purpose
            raise ValueError(
                f"the format {field.format!r} in {field.where} rounds away the scatter of "
                f"{field.name}, which mostly lies from {values[0]:.15g} to {values[-1]:.15g}; "
                "give it more digits"
            )
