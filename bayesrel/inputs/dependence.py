"""All the dependence of a problem: the map from independent normals u to the inputs' scores z."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import listed, shown, suggestion
from bayesrel.core.codes import Notice, coded
from bayesrel.inputs.conditional import Given
from bayesrel.inputs.copulas import Copula
from bayesrel.inputs.discrete import Discrete, cliffs
from bayesrel.inputs.nataf import normal_factor, pearson_matrix


class Dependence:
    """Pearson coefficients under the Nataf model, and copulas, on disjoint groups of inputs."""

    def __init__(self, laws: Mapping[str, Any], correlation: Any, copulas: Any) -> None:
        """`laws` holds each input's marginal, or its `Given`."""
        # The Pearson coefficients that are not zero, and the Cholesky factor that gives them.
        self.pairs: dict[tuple[str, str], float] = {}
        self.factor: Floats | None = None
        # The copulas as they were given, and each in the order of its transform, with its columns.
        self.copulas = tuple(_listed(copulas))
        self.groups: list[tuple[list[int], Copula]] = []
        self.warnings: list[Notice] = []
        if correlation is not None:
            self._correlate(laws, correlation)
        taken = {name: "the correlation" for pair in self.pairs for name in pair}
        for copula in self.copulas:
            label = f"the {copula.family} copula of {listed(copula.names)}"
            for name in copula.names:
                _check_member(name, label, laws, taken)
                taken[name] = label
            self._join(laws, copula)

    def _correlate(self, laws: Mapping[str, Any], correlation: Any) -> None:
        names = tuple(laws)
        pearson = pearson_matrix(correlation, names)
        for i, j in np.argwhere(np.triu(pearson, 1)).tolist():
            self.pairs[names[i], names[j]] = float(pearson[i, j])
        for name in dict.fromkeys(name for pair in self.pairs for name in pair):
            _check_unconditional(name, laws[name])
            if isinstance(laws[name], Discrete):
                raise ValueError(
                    f"input {name!r} is discrete, and takes no Pearson correlation; join it to "
                    "others with a copula"
                )
        if self.pairs:
            self.factor = normal_factor(pearson, list(laws.values()), names)

    def _join(self, laws: Mapping[str, Any], copula: Copula) -> None:
        """Add the copula, with the input that has the rarest state as its first member.

        Methods seek a rare state along its input's column of u, and only for the first member
        is that column the input's own score.
        """
        chances = {n: laws[n].probabilities for n in copula.names if isinstance(laws[n], Discrete)}
        discrete = sorted(chances, key=lambda name: chances[name].min())
        rare = [name for name in discrete if cliffs(chances[name])]
        order, names = list(dict.fromkeys([*rare, *discrete, *copula.names])), list(laws)
        self.groups.append(([names.index(name) for name in order], copula.reordered(order)))
        if len(rare) > 1:
            text = (
                f"The inputs {listed(rare)} have rare states and share a copula, so only those of "
                f"{rare[0]!r} are sure to be sought. Unless the method is 'mc', the probability "
                "may be too low. List their combinations as the states of one discrete input."
            )
            self.warnings.append(Notice("dependent_states", text))

    def linked(self, u: Floats) -> Floats:
        """z (n, d) at u (n, d), which may be u itself."""
        z = u if self.factor is None else np.einsum("nj,ij->ni", u, self.factor)
        z = z.copy() if self.groups else z
        for columns, copula in self.groups:
            z[:, columns] = copula.linked(u[:, columns])
        return z

    def unlinked(self, z: Floats) -> Floats:
        u = z.copy()
        if self.factor is not None:
            u[:] = solve_triangular(self.factor, z.T, lower=True, check_finite=False).T
        for columns, copula in self.groups:
            u[:, columns] = copula.unlinked(z[:, columns])
        return u

    def drivers(self, column: int) -> set[int]:
        """The columns of u that move this column of z."""
        for columns, _ in self.groups:
            if column in columns:
                return set(columns[: columns.index(column) + 1])
        return (
            {column} if self.factor is None else set(np.flatnonzero(self.factor[column]).tolist())
        )

    def gradient(self, u: Floats) -> Floats:
        """The gradient (d,) of |u|²/2 with respect to z, at one point (d,).

        A component of u mixes dependent inputs in a way that depends on their order. At a design
        point this lies along the margin's gradient in the inputs' own scores, which does not.
        """
        gradient = u.copy() if self.factor is None else solve_triangular(self.factor.T, u)
        for columns, copula in self.groups:
            gradient[columns] = copula.gradient(u[columns])
        return np.asarray(gradient)

    def log_slopes(self, z: Floats) -> Floats:
        """The gradient (n, d) of the logarithm of the scores' joint density, at scores (n, d)."""
        slopes = -z if self.factor is None else -cho_solve((self.factor, True), z.T).T
        for columns, copula in self.groups:
            slopes[:, columns] = copula.log_slopes(z[:, columns])
        return np.asarray(slopes)


def _listed(copulas: Any) -> Sequence[Copula]:
    if copulas is None or isinstance(copulas, Copula):
        return [copulas] if copulas else []
    if not isinstance(copulas, list | tuple) or not all(isinstance(c, Copula) for c in copulas):
        raise TypeError(
            "dependence must be a list such as [bayesrel.copula('gumbel', ['a', 'b'], tau=0.5)], "
            f"not {shown(copulas)}"
        )
    return copulas


def _check_member(name: str, label: str, laws: Mapping[str, Any], taken: Mapping[str, str]) -> None:
    if name not in laws:
        raise ValueError(
            f"{label} names {name!r}, which is not a random input{suggestion(name, laws)}"
        )
    if name in taken:
        message = (
            f"input {name!r} is in both {taken[name]} and {label}; groups must not overlap, so "
            "put all their inputs in one copula"
        )
        raise coded("overlapping_groups", ValueError(message))
    _check_unconditional(name, laws[name])


def _check_unconditional(name: str, law: Any) -> None:
    if isinstance(law, Given):
        raise ValueError(
            f"input {name!r} is given other inputs, so it can have no correlation or copula as "
            "well; put the dependence in its function"
        )
