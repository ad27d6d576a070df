"""Dependence within a group of inputs, whatever their own distributions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import log_ndtr, ndtr, ndtri_exp, roots_hermitenorm

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import is_number, listed, number, one_of, shown, whole
from bayesrel.core.codes import coded
from bayesrel.inputs.archimedean import Archimedean, Clayton, Frank, Gumbel
from bayesrel.inputs.nataf import MOST_CORRELATED_INPUTS, cholesky, correlation_matrix
from bayesrel.inputs.tables import LARGEST, log_normal_density, student

_ARCHIMEDEAN: dict[str, type[Archimedean]] = {"gumbel": Gumbel, "clayton": Clayton, "frank": Frank}
FAMILIES = ("gaussian", "student", *_ARCHIMEDEAN)
_OTHER_NAMES = {"normal": "gaussian", "gauss": "gaussian", "t": "student"}
# For all families but the Gaussian.
MOST_MEMBERS, STRONGEST_TAU = 50, 0.98
# Scores stop here, at a tail of 1e-138, so that the quotient of two tails is finite.
_FARTHEST = 25.0
# Of central differences in normal scores: of the transform, and of the density that those give.
_STEP, _WIDE_STEP = 1e-4, 1e-2
# The members whose ends each rotation swaps.
_TURNED = {0: slice(0), 90: slice(0, 1), 180: slice(None), 270: slice(1, 2)}
_TOO_STRONG = (
    f"the dependence is stronger than a tau of {STRONGEST_TAU}; make one input a function of "
    "the other inside g"
)


def copula(
    family: str,
    names: Sequence[str],
    *,
    tau: Any = None,
    spearman: Any = None,
    rotation: int = 0,
    df: float | None = None,
) -> Any:
    """The dependence of the named inputs, for a Problem's `dependence`.

    Args:
        family: "gaussian"; "student", whose extremes come together at both ends; "gumbel",
            whose high values do; "clayton", whose low values do; or "frank", where neither do.
        names: Two inputs or more.
        tau: Kendall's rank correlation of every pair. The Gaussian and Student families also
            take a matrix in the order of `names`, or {("a", "b"): 0.5}.
        spearman: Spearman's rank correlation, in place of `tau`.
        rotation: 180 swaps the high and low ends of every input. For a pair with a negative
            coefficient, 90 swaps those of the first and 270 those of the second.
        df: The Student family's degrees of freedom, at least 1.
    """
    if isinstance(family, str):
        family = _OTHER_NAMES.get(family.strip().lower(), family.strip().lower())
    family = one_of("a copula's family", family, FAMILIES)
    members = _members(names, MOST_CORRELATED_INPUTS if family == "gaussian" else MOST_MEMBERS)
    try:
        if (tau is None) == (spearman is None):
            raise ValueError("give exactly one of tau and spearman")
        if not is_number(rotation) or rotation not in _TURNED:
            raise ValueError(f"rotation must be 0, 90, 180 or 270, not {shown(rotation)}")
        if (df is None) == (family == "student"):
            raise ValueError(
                "df, the degrees of freedom, goes with the student family and no other"
            )
        kind, given = ("tau", tau) if spearman is None else ("spearman", spearman)
        if family in _ARCHIMEDEAN:
            return _archimedean(family, members, kind, given, int(rotation))
        if rotation in (90, 270):
            raise ValueError("it needs no rotation; give a negative coefficient")
        return _elliptical(members, kind, given, df)
    except (ValueError, TypeError) as error:
        placed = type(error)(f"the {family} copula of {listed(members)}: {error}")
        raise coded("impossible_dependence", placed) from None


class Copula:
    """The map from independent normals u (n, m) to its members' own scores z (n, m), and back.

    z_j depends on the first j columns of u alone, and rises with the last of them.
    """

    def __init__(
        self,
        family: str,
        names: Sequence[str],
        tau: Floats,
        rotation: int = 0,
        df: float | None = None,
    ) -> None:
        """`tau` (m, m) holds Kendall's coefficients."""
        self.family, self.names, self.tau = family, tuple(names), tau
        self.rotation, self.df = rotation, df
        self.factor: Floats | None = None
        self._signs = np.ones(len(names))
        self._signs[_TURNED[rotation]] = -1
        if family in _ARCHIMEDEAN:
            self._generator = _ARCHIMEDEAN[family](abs(tau[0, 1]))
        else:
            label = "the matrix, once carried over to normal variables,"
            self.factor = cholesky(np.sin(np.pi / 2 * tau), names, label)

    def reordered(self, names: Sequence[str]) -> "Copula":
        """The same dependence, with the members taken in this order."""
        if tuple(names) == self.names:
            return self
        order = [self.names.index(name) for name in names]
        rotation = -self.rotation % 360  # 90 and 270 change places, as the pair does
        return Copula(self.family, names, self.tau[np.ix_(order, order)], rotation, self.df)

    def linked(self, u: Floats) -> Floats:
        if self.factor is None:
            return self._through(self._generator.linked, u)
        if self.df is None:
            return np.asarray(np.einsum("nj,ij->ni", np.ascontiguousarray(u), self.factor))
        # Uncorrelated t variables: each is a t with one more degree of freedom, given the others.
        y, radius = np.empty(u.shape), np.full(len(u), math.sqrt(self.df))
        for j in range(u.shape[1]):
            spread = radius / math.sqrt(self.df + j)
            y[:, j] = (spread * student(self.df + j).value(u[:, j])).clip(-LARGEST, LARGEST)
            radius = np.hypot(radius, y[:, j])
        return student(self.df).score(np.einsum("nj,ij->ni", y, self.factor))

    def unlinked(self, z: Floats) -> Floats:
        if self.factor is None:
            return self._through(self._generator.unlinked, z)
        t = z if self.df is None else student(self.df).value(z)
        y = np.asarray(solve_triangular(self.factor, t.T, lower=True, check_finite=False).T)
        if self.df is None:
            return y
        u, radius = np.empty(z.shape), np.full(len(z), math.sqrt(self.df))
        for j in range(z.shape[1]):
            u[:, j] = student(self.df + j).score(y[:, j] / radius * math.sqrt(self.df + j))
            radius = np.hypot(radius, y[:, j])
        return u

    def gradient(self, u: Floats) -> Floats:
        """The gradient (m,) of |u|²/2 with respect to z, at one point u (m,)."""
        z, steps = self.linked(u[None]), _STEP * np.eye(len(u))
        return (self.unlinked(z + steps) - self.unlinked(z - steps)) @ u / (2 * _STEP)

    def log_slopes(self, z: Floats) -> Floats:
        """The gradient (n, m) of the logarithm of the scores' joint density, at z (n, m)."""
        if self.family == "gaussian":
            return -np.asarray(cho_solve((self.factor, True), z.T)).T
        steps = _WIDE_STEP * np.eye(z.shape[1])
        rises = [self._log_density(z + step) - self._log_density(z - step) for step in steps]
        return np.column_stack(rises) / (2 * _WIDE_STEP)

    def __repr__(self) -> str:
        return f"<{self.family} copula of {listed(self.names)}>"

    def _log_density(self, z: Floats) -> Floats:
        """Σ log φ(u_j) + log ∂u_j/∂z_j, since the transform is triangular."""
        total = log_normal_density(self.unlinked(z)).sum(axis=1)
        for j, step in enumerate(_STEP * np.eye(z.shape[1])):
            rise = (self.unlinked(z + step) - self.unlinked(z - step))[:, j]
            with np.errstate(divide="ignore"):
                total += np.log(rise.clip(0) / (2 * _STEP))
        return np.asarray(total)

    def _through(self, transform: Any, scores: Floats) -> Floats:
        with np.errstate(all="ignore"):
            mapped = transform(-log_ndtr((self._signs * scores).clip(-_FARTHEST, _FARTHEST)))
            return np.asarray(self._signs * ndtri_exp(-mapped).clip(-_FARTHEST, _FARTHEST))


def _members(names: Any, most: int) -> tuple[str, ...]:
    ordered = isinstance(names, Sequence) or np.ndim(names) == 1
    if isinstance(names, str) or not ordered or not all(isinstance(name, str) for name in names):
        raise TypeError(f"a copula takes a list of names, such as ['a', 'b'], not {shown(names)}")
    members = tuple(map(str, names))
    whole("the number of inputs in this copula", len(members), 2, most)
    if repeated := [name for name in members if members.count(name) > 1]:
        raise ValueError(f"a copula names {repeated[0]!r} twice")
    return members


def _elliptical(names: Sequence[str], kind: str, given: Any, df: float | None) -> Copula:
    if is_number(given):
        given = _equal(number(kind, given, -1, 1), len(names))
    tau = correlation_matrix(given, names)
    if df is not None and not 1 <= (df := number("df", df)) <= 1e6:
        raise ValueError(f"df must be from 1 to 1,000,000, not {df:g}")
    if kind == "spearman" and df is None:
        tau = 2 / np.pi * np.arcsin((2 * np.sin(np.pi / 6 * tau)).clip(-1, 1))
    elif kind == "spearman":
        for rho in np.unique(np.abs(rhos := tau.copy()))[:-1]:
            pairs = np.abs(rhos) == rho
            tau[pairs] = np.sign(rhos[pairs]) * _tau_for("student", rho, df)
    np.fill_diagonal(tau, 1.0)
    return Copula("gaussian" if df is None else "student", names, tau, df=df)


def _archimedean(family: str, names: Sequence[str], kind: str, given: Any, rotation: int) -> Copula:
    if not is_number(given):
        raise TypeError(
            f"{kind} must be one number for all pairs, not {shown(given)}; the gaussian and "
            "student families take a matrix"
        )
    value = number(kind, given, -1, 1)
    if len(names) > 2 and (value < 0 or rotation in (90, 270)):
        raise ValueError("only a pair can have a negative coefficient or a rotation of 90 or 270")
    if value < 0 and family == "frank" and rotation in (0, 180):
        rotation = 90
    if value and (value < 0) != (rotation in (90, 270)):
        raise ValueError(
            f"{kind} is {value:g}, but a negative coefficient goes with a rotation of 90 or 270, "
            "and a positive one with 0 or 180"
        )
    tau = abs(value) if kind == "tau" else _tau_for(family, abs(value))
    if tau > STRONGEST_TAU:
        raise ValueError(_TOO_STRONG)
    if tau < 1e-6:  # in the limit every family is independence
        return Copula("gaussian", names, np.eye(len(names)))
    return Copula(family, names, _equal(math.copysign(tau, value), len(names)), rotation)


def _equal(value: float, size: int) -> Floats:
    return np.where(np.eye(size, dtype=bool), 1.0, value)


def _tau_for(family: str, rho: float, df: float | None = None) -> float:
    """Kendall's tau at which a pair has Spearman's rho = 12 E[Φ(z₁) Φ(z₂)] - 3."""
    nodes, weights = roots_hermitenorm(48)
    u = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2

    def excess(tau: float) -> float:
        z = Copula(family, "ab", _equal(tau, 2), df=df).linked(u)
        return float(12 * weights @ (ndtr(z) - 0.5).prod(axis=1) - rho)

    if excess(1e-7) >= 0:
        return 0.0
    if excess(STRONGEST_TAU) < 0:
        raise ValueError(_TOO_STRONG)
    return float(f"{optimize.brentq(excess, 1e-7, STRONGEST_TAU, xtol=1e-13):.9g}")
