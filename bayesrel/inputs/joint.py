"""The inputs of a problem together, and the map between them and standard normal space."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular
from scipy.special import ndtri

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import is_number, number, shown, whole
from bayesrel.inputs.closed_forms import CLOSED_FORMS, FARTHEST
from bayesrel.inputs.discrete import Discrete
from bayesrel.inputs.marginal import Marginal
from bayesrel.inputs.nataf import normal_factor, pearson_matrix
from bayesrel.inputs.scipy_laws import frozen, is_discrete

MOST_INPUTS = 10_000


class Inputs:
    """Random inputs in the order given, their correlation, and the constants beside them."""

    def __init__(self, inputs: Any, correlation: Any) -> None:
        self.by_keyword = isinstance(inputs, Mapping)
        laws, self.constants = _split(inputs)
        self.names = tuple(laws)
        # A distribution that serves many inputs is examined once.
        examined: dict[int, Any] = {}
        for name, law in laws.items():
            if id(law) not in examined:
                examined[id(law)] = (Discrete if is_discrete(law) else Marginal)(
                    name, frozen(name, law)
                )
        self.marginals = tuple(examined[id(law)] for law in laws.values())

        self.pearson: Floats | None = None
        self.factor: Floats | None = None
        if correlation is not None:
            pearson = pearson_matrix(correlation, self.names)
            if np.triu(pearson, 1).any():
                self.pearson = pearson
                self.factor = normal_factor(pearson, self.marginals, self.names)

        # Inputs of one family are mapped together, so a hundred cost little more than one.
        members = defaultdict(list)
        for column, marginal in enumerate(self.marginals):
            if marginal.closed_form:
                family, *parameters = marginal.closed_form
                members[family].append((column, *parameters, marginal.low, marginal.high))
        self._families = {family: np.array(rows).T for family, rows in members.items()}
        self._others = [i for i, marginal in enumerate(self.marginals) if not marginal.closed_form]
        self._discrete = {j: m for j, m in enumerate(self.marginals) if isinstance(m, Discrete)}
        self._all_standard = all(m.closed_form == ("norm", 0, 0, 1) for m in self.marginals)

    @property
    def states(self) -> Mapping[int, tuple[Floats, Floats]]:
        return {j: (m.values, m.probabilities) for j, m in self._discrete.items()}

    def normal_scores(self, u: Floats) -> Floats:
        """Each input's own normal score z (n, d), before decorrelation."""
        z = self._linked(u).copy()
        for column, marginal in self._discrete.items():
            z[:, column] = marginal.scores[marginal.state(z[:, column])]
        return z

    def importance(self, design_point: Floats, importance: Floats) -> Floats:
        """Each input's importance (d,), from that of each coordinate of u at a design point."""
        if self.factor is None or not design_point.any():
            return importance
        gradient = solve_triangular(self.factor.T, design_point)
        return np.asarray(gradient**2 / (gradient @ gradient))

    def admitted(self, x: Floats) -> Floats:
        """Points (n, d) that a user brings. A bound lies at infinity, so it is moved just inside."""
        x = x.copy()
        for name, column, marginal in zip(self.names, x.T, self.marginals, strict=True):
            if isinstance(marginal, Discrete):
                for row in np.flatnonzero(~marginal.is_state(column)):
                    raise ValueError(
                        f"{name} in point {row} is {column[row]:g}, which is not one of its states"
                    )
                continue
            low, high = marginal.distribution.support()
            for row in np.flatnonzero((column < low) | (column > high)):
                raise ValueError(
                    f"{name} in point {row} is {column[row]:g}, but its distribution reaches only "
                    f"from {low:g} to {high:g}"
                )
            column[column == low], column[column == high] = marginal.to_physical(
                np.array([-6.0, 6.0])
            )
        return x

    def _linked(self, u: Floats) -> Floats:
        return u if self.factor is None else np.einsum("nj,ij->ni", u, self.factor)

    def to_physical(self, u: Floats) -> Floats:
        """x (n, d) at u (n, d)."""
        z = self._linked(u)
        if self._all_standard:
            return z.copy()
        x = np.empty(z.shape)
        for family, (positions, shape, location, scale, low, high) in self._families.items():
            columns = slice(None) if len(positions) == z.shape[1] else positions.astype(int)
            if family == "norm":
                x[:, columns] = location + scale * z[:, columns]
                continue
            with np.errstate(all="ignore"):
                y = CLOSED_FORMS[family].to_physical(z[:, columns].clip(-FARTHEST, FARTHEST), shape)
                x[:, columns] = (location + scale * y).clip(low, high)
        for column in self._others:
            x[:, column] = self.marginals[column].to_physical(z[:, column])
        return x

    def to_standard(self, x: Floats) -> Floats:
        """u (n, d) at x (n, d)."""
        z = np.array([m.to_standard(column) for m, column in zip(self.marginals, x.T, strict=True)])
        if self.factor is not None:
            z = solve_triangular(self.factor, z, lower=True, check_finite=False)
        return np.ascontiguousarray(z.T)

    def describe(self) -> dict[str, Any]:
        described = {id(marginal): marginal for marginal in self.marginals}
        facts = {key: _facts(marginal) for key, marginal in described.items()}
        pairs = [] if self.pearson is None else np.argwhere(np.triu(self.pearson, 1)).tolist()
        return {
            "inputs": [
                {"name": name, **facts[id(marginal)]}
                for name, marginal in zip(self.names, self.marginals, strict=True)
            ],
            "constants": {name: float(value) for name, value in self.constants.items()},
            "correlation": [
                [self.names[i], self.names[j], _rounded(np.asarray(self.pearson)[i, j])]
                for i, j in pairs
            ],
        }


def _facts(marginal: Marginal) -> dict[str, Any]:
    """What identifies a distribution to an engineer, however SciPy parametrises it."""
    low, median, high = marginal.to_physical(ndtri(np.array([0.001, 0.5, 0.999])))
    mean, sd = marginal.moments
    values = {"mean": mean, "sd": sd, "q001": low, "median": median, "q999": high}
    # What is left of an exact zero after rounding differs from machine to machine.
    return {"distribution": marginal.family} | {
        key: 0.0
        if key in ("mean", "median") and abs(value) < 1e-12 * min(high - low, sd)
        else _rounded(value)
        for key, value in values.items()
    }


def _rounded(value: float) -> float | None:
    return float(f"{value:.10g}") if math.isfinite(value) else None


def _split(inputs: Any) -> tuple[dict[str, Any], dict[str, float]]:
    """Distributions and constants by name. Inputs without names are x1, x2 and so on."""
    if is_number(inputs):
        inputs = [stats.norm()] * whole("the number of inputs", inputs, 1, MOST_INPUTS)
    constants = {}
    if isinstance(inputs, Mapping):
        for name, value in inputs.items():
            if not isinstance(name, str) or not name:
                raise TypeError(f"the name of an input must be a word, not {shown(name)}")
            if is_number(value):
                number(f"the constant {name!r}", value)
                constants[name] = value
        laws = {name: law for name, law in inputs.items() if name not in constants}
    elif isinstance(inputs, Sequence) and not isinstance(inputs, str | bytes):
        laws = {f"x{position}": law for position, law in enumerate(inputs, 1)}
    else:
        raise TypeError(
            "inputs must be a dict of name to distribution, a list of distributions or a "
            f"number of standard normals, not {shown(inputs)}"
        )
    if not laws:
        raise ValueError("a problem needs at least one random input")
    whole("the number of inputs", len(laws), 1, MOST_INPUTS)
    return laws, constants
