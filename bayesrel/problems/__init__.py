"""Problems with known answers, for trying a method and for benchmarks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import one_of, whole
from bayesrel.inputs.distributions import gumbel, lognormal
from bayesrel.inputs.joint import MOST_INPUTS
from bayesrel.problem.problem import Problem
from bayesrel.problems import dynamics, functions

__all__ = ["get", "lift", "names", "rotate"]


class KnownProblem(Problem):
    """A vectorised problem and its true probability of failure, `reference`."""

    def __init__(
        self, g: Callable[..., Any], inputs: Any, reference: float | None, **options: Any
    ) -> None:
        super().__init__(g, inputs, vectorized=True, **options)
        self.reference = reference


def _resistance_and_load(
    reference: float, resistance: Any, load: Any, correlation: float = 0.0
) -> KnownProblem:
    return KnownProblem(
        functions.resistance_less_load,
        {"resistance": resistance, "load": load},
        reference,
        correlation={("resistance", "load"): correlation},
    )


def _standard(
    g: Callable[..., Any], dimension: int, reference: float, system: str | None = None
) -> Callable[[], KnownProblem]:
    return partial(KnownProblem, g, dimension, reference, system=system)


# References come from exact formulas or converged quadrature, good to 1 part in 10,000.
_CATALOGUE: dict[str, Callable[[], KnownProblem]] = {
    "four_branch": _standard(functions.four_branch, 2, 4.4573e-3),
    "four_branch_rare": _standard(partial(functions.four_branch, offset=4.0), 2, 5.5965e-9),
    "four_branch_system": _standard(functions.four_branch_margins, 2, 4.4573e-3, "series"),
    "cantilever": _standard(functions.cantilever, 2, 3.9372e-6),
    "oscillator": _standard(dynamics.oscillator, 6, 1.5144e-8),
    "resistance_load": lambda: _resistance_and_load(7.2230e-6, lognormal(300, 30), gumbel(100, 20)),
    "correlated": lambda: _resistance_and_load(
        7.9693e-11, lognormal(500, 50), lognormal(100, 30), 0.5
    ),
    "piecewise_linear": _standard(functions.piecewise_linear, 2, 3.1958e-5),
    "normal_mixture": _standard(functions.normal_mixture, 2, 2.1869e-4),
    "meatball": _standard(functions.meatball, 2, 1.1286e-5),
    "beta_points": _standard(functions.beta_points, 2, 1.3497e-6),
    "tdof": _standard(dynamics.tdof, 2, 2.3276e-5),
    "sdof": _standard(dynamics.sdof, 101, 8.4054e-9),
    "suspension": _standard(dynamics.suspension, 3, 1.3008e-6),
    "portfolio_32": _standard(partial(functions.portfolio, most_defaults=13), 32, 4.2968e-3),
    "portfolio_102": _standard(partial(functions.portfolio, most_defaults=25), 102, 1.8242e-3),
    "portfolio_252": _standard(partial(functions.portfolio, most_defaults=62), 252, 1.0701e-5),
    "wedge": _standard(functions.wedge, 2, 1.8222e-6),
    "wedge_system": _standard(functions.wedge_margins, 2, 1.8222e-6, "parallel"),
    "steep": _standard(functions.steep, 3, 2.0606e-6),
    "jump": _standard(functions.jump, 2, 3.9766e-5),
    "ripple": _standard(functions.ripple, 2, 3.1726e-5),
    "linear_20": _standard(functions.linear, 20, 3.3977e-6),
    "linear_100": _standard(functions.linear, 100, 3.3977e-6),
    "paraboloid_20": _standard(functions.paraboloid, 20, 7.0802e-5),
}


def names() -> tuple[str, ...]:
    """The names that `get` knows."""
    return tuple(_CATALOGUE)


def get(name: str) -> KnownProblem:
    """The problem of this name, with its true probability as `reference`."""
    return _CATALOGUE[one_of("the problem", name, _CATALOGUE)]()


def lift(problem: Problem, dimension: int) -> KnownProblem:
    """The same problem over more standard normals, each input a scaled sum of a block of them."""
    low = problem.dimension
    block, rest = divmod(whole("dimension", dimension, low, MOST_INPUTS), low)
    if rest:
        raise ValueError(f"dimension must be a multiple of the problem's {low}, not {dimension}")
    return _embedded(problem, np.repeat(np.eye(low), block, axis=1) / np.sqrt(block))


def rotate(problem: Problem, dimension: int, seed: int) -> KnownProblem:
    """The same problem in a random subspace of this many standard normals."""
    dimension = whole("dimension", dimension, problem.dimension, MOST_INPUTS)
    rng = np.random.default_rng(whole("seed", seed))
    q, r = np.linalg.qr(rng.standard_normal((dimension, problem.dimension)))
    # With these signs every orientation is equally likely.
    return _embedded(problem, (q * np.sign(np.diag(r))).T.copy())


def _embedded(problem: Problem, basis: Floats) -> KnownProblem:
    """The problem at `basis` u. Orthonormal rows (d, D) leave its probability as it was."""
    return KnownProblem(
        partial(_projected, problem=problem, basis=basis),
        basis.shape[1],
        getattr(problem, "reference", None),
        threshold=problem.threshold,
        fails=problem.fails,
        system=problem.system,
    )


def _projected(u: Floats, *, problem: Problem, basis: Floats) -> Any:
    outputs, components = problem._model(problem.to_physical(np.einsum("nj,ij->ni", u, basis)))
    if problem.system is None:
        return outputs[:, 0]
    return dict(zip(components, outputs.T, strict=True)) if components else np.nan
