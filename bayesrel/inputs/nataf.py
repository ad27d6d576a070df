"""The Nataf model: correlated normals z = L u, each mapped to its input by its own marginal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import roots_hermitenorm

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import is_number, listed, number, one_of, shown, whole
from bayesrel.core.codes import coded
from bayesrel.inputs.marginal import Marginal

MOST_CORRELATED_INPUTS = 2000
_NODES, _TERMS = 150, 100
_ROUNDING = 1e-8


def pearson_matrix(correlation: Any, names: Sequence[str]) -> Floats:
    matrix = correlation_matrix(correlation, names)
    cholesky(matrix, names, "the correlation matrix")
    return matrix


def correlation_matrix(correlation: Any, names: Sequence[str]) -> Floats:
    """The symmetric matrix (d, d), from a matrix or from {(name, name): coefficient}."""
    d = whole(
        "the number of inputs, when some are correlated,", len(names), 1, MOST_CORRELATED_INPUTS
    )
    matrix = (_from_pairs if isinstance(correlation, Mapping) else _from_table)(correlation, names)
    if len(outside := np.argwhere(~(np.abs(matrix) < 1) & ~np.eye(d, dtype=bool))):
        i, j = outside[0]
        mend = "; make one a function of the other inside g" if abs(matrix[i, j]) == 1 else ""
        raise ValueError(
            f"the correlation of {names[i]!r} and {names[j]!r} must lie strictly between "
            f"-1 and 1, not {matrix[i, j]:g}{mend}"
        )
    if len(unequal := np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)):
        i, j = unequal[0]
        raise ValueError(
            f"the correlation matrix is not symmetric: {names[i]!r} with {names[j]!r} is "
            f"{matrix[i, j]:g}, but {names[j]!r} with {names[i]!r} is {matrix[j, i]:g}"
        )
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    return matrix


def normal_factor(pearson: Floats, marginals: Sequence[Marginal], names: Sequence[str]) -> Floats:
    """L (d, d), lower triangular, such that the inputs get these Pearson correlations.

    If a_k and b_k are the Hermite coefficients of two standardised inputs, normals with
    correlation r give them the correlation Σ a_k b_k r^k (Mehler's formula), which rises with r.
    """
    rows, columns = np.nonzero(np.triu(pearson, 1))
    series = np.zeros((_TERMS, len(names)))
    for i in np.union1d(rows, columns):
        series[:, i] = _hermite_coefficients(names[i], marginals[i])
    series = series[: np.flatnonzero(np.abs(series).max(axis=1) > 1e-8)[-1] + 1]
    products, wanted = series[:, rows] * series[:, columns], pearson[rows, columns]

    for end, word in ((-1.0, "least"), (1.0, "greatest")):
        limit = end ** np.arange(len(products)) @ products
        if (beyond := end * wanted >= end * limit).any():
            pair = beyond.argmax()
            message = (
                f"inputs {names[rows[pair]]!r} and {names[columns[pair]]!r} cannot have a "
                f"correlation of {wanted[pair]:g}: with their distributions the {word} feasible "
                f"value is {limit[pair]:.3f}"
            )
            raise coded("impossible_dependence", ValueError(message))

    r = np.zeros(len(wanted))
    for halving in range(1, 52):
        r += np.sign(wanted - polyval(r, products, tensor=False)) / 2**halving
    normal = np.eye(len(names))
    normal[rows, columns] = normal[columns, rows] = r
    return cholesky(normal, names, "the correlation matrix, once carried over to normal variables,")


def _hermite_coefficients(name: str, marginal: Marginal) -> Floats:
    if not np.isfinite(marginal.moments[1]):
        raise ValueError(
            f"input {name!r} has no finite variance, so it has no Pearson correlation; give a "
            "rank correlation in a copula"
        )
    nodes, weights = roots_hermitenorm(_NODES)
    weights /= weights.sum()
    x = marginal.to_physical(nodes)
    x = (x - weights @ x) / marginal.moments[1]
    coefficients = np.zeros(_TERMS)
    before, polynomial = np.zeros(_NODES), np.ones(_NODES)
    for k in range(1, _TERMS):
        before, polynomial = polynomial, (nodes * polynomial - np.sqrt(k - 1) * before) / np.sqrt(k)
        coefficients[k] = weights @ (x * polynomial)
    return np.asarray(coefficients / np.sqrt(weights @ x**2))


def _from_pairs(pairs: Mapping[Any, Any], names: Sequence[str]) -> Floats:
    matrix = np.eye(len(names))
    columns = {name: column for column, name in enumerate(names)}
    seen = set()

    def column(member: Any) -> int:
        if is_number(member):
            return whole("the position of a correlated input", member, 0, len(names) - 1)
        if member not in columns:
            one_of("a correlated input (constants have no correlation)", member, names)
        return columns[member]

    for pair, value in pairs.items():
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise TypeError(f"a key of correlation must be a pair of names, not {shown(pair)}")
        i, j = sorted(map(column, pair))
        label = f"the correlation of {names[i]!r} and {names[j]!r}"
        value = number(label, value)
        if i == j and value != 1:
            raise ValueError(f"the correlation of {names[i]!r} with itself is 1, not {value:g}")
        if (i, j) in seen and matrix[i, j] != value:
            raise ValueError(f"{label} is given twice, as {matrix[i, j]:g} and as {value:g}")
        seen.add((i, j))
        matrix[i, j] = matrix[j, i] = value
    return matrix


def _from_table(table: Any, names: Sequence[str]) -> Floats:
    d = len(names)
    try:
        matrix = np.array(table, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            f"correlation must be a matrix of numbers or {{('a', 'b'): 0.5}}, not {shown(table)}"
        ) from None
    if matrix.shape != (d, d):
        raise ValueError(
            f"the correlation matrix must have shape ({d}, {d}), a row and a column for each "
            f"random input and none for constants, not {matrix.shape}"
        )
    # A data frame's labels, not its order, say which input is which.
    labels = list(getattr(table, "columns", ()))
    if set(labels) == set(names):
        order = [labels.index(name) for name in names]
        matrix = matrix[np.ix_(order, order)]
    elif any(label in names and label != names[j] for j, label in enumerate(labels)):
        raise ValueError(
            f"the correlation matrix has the columns {listed(labels)}, but the random inputs are "
            f"{listed(names)}; give them the same names"
        )
    if not (ones := np.abs(np.diag(matrix) - 1) <= _ROUNDING).all():
        i = ones.argmin()
        raise ValueError(
            f"the correlation matrix must have 1 on its diagonal, but has {matrix[i, i]:g} for "
            f"{names[i]!r}; divide a covariance matrix by the products of the sds"
        )
    return matrix


def cholesky(matrix: Floats, names: Sequence[str], label: str) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(matrix), dtype=float)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        culprits = sorted(np.argsort(-np.abs(vectors[:, 0]))[:3])
        message = (
            f"{label} is not positive definite (its least eigenvalue is {values[0]:.3g}): the "
            f"correlations among {listed(names[i] for i in culprits)} contradict each other most; "
            "weaken them"
        )
        raise coded("impossible_dependence", ValueError(message)) from None
