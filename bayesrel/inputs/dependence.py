"""All the dependence of a problem: the map from independent normals u to the inputs' scores z."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import shown, suggestion
from bayesrel.core.codes import coded
from bayesrel.inputs.conditional import Given
from bayesrel.inputs.copulas import Copula
from bayesrel.inputs.marginal import Marginal
from bayesrel.inputs.nataf import normal_factor, pearson_matrix
from bayesrel.inputs.tables import log_normal_density

# Of central differences, in normal scores.
_STEP = 1e-4


class Dependence:
    """Pearson coefficients under the Nataf model, and copulas, on disjoint groups of inputs."""

    def __init__(self, laws: Mapping[str, Any], correlation: Any, copulas: Any) -> None:
        """`laws` holds each input's marginal, or its `Given`."""
        names, marginals = tuple(laws), list(laws.values())
        # The Pearson coefficients that are not zero, and the Cholesky factor that gives them.
        self.pairs: dict[tuple[str, str], float] = {}
        self.factor: Floats | None = None
        taken: dict[str, str] = {}
        if correlation is not None:
            pearson = pearson_matrix(correlation, names)
            for j in np.flatnonzero(np.count_nonzero(pearson, axis=1) > 1).tolist():
                taken[names[j]] = "the correlation"
                if not isinstance(_unconditional(names[j], marginals[j]), Marginal):
                    raise ValueError(
                        f"input {names[j]!r} is discrete, and takes no Pearson correlation; join "
                        "it to others with a copula"
                    )
            if taken:
                self.factor = normal_factor(pearson, marginals, names)
                for i, j in np.argwhere(np.triu(pearson, 1)).tolist():
                    self.pairs[names[i], names[j]] = float(pearson[i, j])
        self.groups: list[tuple[list[int], Copula]] = []
        columns = {name: j for j, name in enumerate(names)}
        for copula in _listed(copulas):
            label = repr(copula).replace("<", "the ", 1).removesuffix(">")
            for name in copula.names:
                if name not in laws:
                    raise ValueError(
                        f"{label} names {name!r}, which is not a random input"
                        + suggestion(name, names)
                    )
                if name in taken:
                    raise coded(
                        "overlapping_groups",
                        ValueError(
                            f"input {name!r} is in both {taken[name]} and {label}; groups must not "
                            "overlap, so put all their inputs in one copula"
                        ),
                    )
                _unconditional(name, laws[name])
                taken[name] = label
            self.groups.append(([columns[name] for name in copula.names], copula))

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
            z, steps = copula.linked(u[None, columns]), _STEP * np.eye(len(columns))
            slopes = (copula.unlinked(z + steps) - copula.unlinked(z - steps)) / (2 * _STEP)
            gradient[columns] = slopes @ u[columns]
        return np.asarray(gradient)

    def log_density(self, z: Floats) -> Floats:
        """The logarithm (n,) of the copula density at scores (n, d)."""
        total = (log_normal_density(self.unlinked(z)) - log_normal_density(z)).sum(axis=1)
        if self.factor is not None:
            total -= np.log(np.diag(self.factor)).sum()
        for columns, copula in self.groups:
            if copula.family == "gaussian" and copula.factor is not None:
                total -= np.log(np.diag(copula.factor)).sum()
                continue
            for j, step in enumerate(_STEP * np.eye(len(columns))):
                up, down = (copula.unlinked(z[:, columns] + s)[:, j] for s in (step, -step))
                with np.errstate(divide="ignore"):
                    total += np.log((up - down).clip(0) / (2 * _STEP))
        return np.asarray(total)

    def log_slopes(self, z: Floats) -> Floats:
        """The gradient (n, d) of the logarithm of the scores' joint density, at scores (n, d)."""
        u = self.unlinked(z)
        slopes = -u if self.factor is None else -solve_triangular(self.factor.T, u.T).T
        for columns, copula in self.groups:
            if copula.family == "gaussian" and copula.factor is not None:
                slopes[:, columns] = -solve_triangular(copula.factor.T, u[:, columns].T).T
                continue
            for column in columns:
                step = 100 * _STEP * (np.arange(z.shape[1]) == column)
                rise = self.log_density(z + step) - self.log_density(z - step)
                slopes[:, column] = rise / (200 * _STEP) - z[:, column]
        return np.asarray(slopes)


def _listed(copulas: Any) -> Sequence[Copula]:
    copulas = [copulas] if isinstance(copulas, Copula) else () if copulas is None else copulas
    if not isinstance(copulas, list | tuple) or not all(isinstance(c, Copula) for c in copulas):
        raise TypeError(
            "dependence must be a list such as [bayesrel.copula('gumbel', ['a', 'b'], tau=0.5)], "
            f"not {shown(copulas)}"
        )
    return copulas


def _unconditional(name: str, law: Any) -> Any:
    if isinstance(law, Given):
        raise ValueError(
            f"input {name!r} is given other inputs, so it can have no correlation or copula as "
            "well; put the dependence in its function"
        )
    return law
