"""Carrying the inputs of old runs over to a problem with other names or distributions."""

from collections.abc import Sequence

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.problem.problem import Problem
from bayesrel.store.rows import Row, unpack
from bayesrel.store.setups import Setup

# In standard deviations. A run farther out under the new distributions has no bearing on the
# probability, and would spoil a surrogate's length scales.
FARTHEST = 10.0
# Where a value stands that lies on the very bound of its distribution.
_ON_THE_BOUND = 6.0
# How far to either side old runs are spread over an input that they never had.
_SPREAD = 3.0


def by_name(setup: Setup, rows: Sequence[Row], names: Sequence[str]) -> Floats:
    """The rows' values (n, m) of these inputs or constants; NaN for one that they lack."""
    random = unpack([row.inputs for row in rows], len(setup.names))
    columns = dict(zip(setup.names, random.T, strict=True)) | dict(setup.constants)
    return np.column_stack([np.broadcast_to(columns.get(n, np.nan), len(rows)) for n in names])


def spread(problem: Problem, count: int) -> Floats:
    """Inputs (count, d) on a Latin hypercube, which is the same at every call."""
    ranks = np.random.default_rng(0).random((count, problem.dimension)).argsort(axis=0)
    return problem.to_physical(_SPREAD * (2 * (ranks + 0.5) / count - 1))


def to_standard(problem: Problem, x: Floats) -> Floats:
    """u (n, d) at x; a row of NaN where x is impossible or too far out."""
    if len(x) == 0:
        return x
    with np.errstate(all="ignore"):
        u = problem.to_standard(x)
        u = np.where(np.isinf(u), np.sign(u) * _ON_THE_BOUND, u)
        near = (np.abs(u) <= FARTHEST).all(axis=1)
        u[~near] = 0
        scale = np.ptp(spread(problem, 20), axis=0)
        possible = (np.abs(problem.to_physical(u) - x) <= 1e-6 * scale).all(axis=1)
    u[~(near & possible)] = np.nan
    return u
