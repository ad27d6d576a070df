"""An input whose law depends on the values of other inputs."""

import inspect
import math
import warnings
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from bayesrel.core.arrays import Floats, Ints, Mask
from bayesrel.core.checks import listed, shown, suggestion
from bayesrel.core.codes import coded
from bayesrel.inputs.derived import Tabulated
from bayesrel.inputs.families import sharing_families
from bayesrel.inputs.marginal import Marginal
from bayesrel.inputs.rows import Rows
from bayesrel.inputs.scipy_laws import frozen, is_continuous, is_discrete
from bayesrel.inputs.tables import Table, score_of

# A law must be valid while each parent is within this normal score, a tail of 6e-16.
# Farther out, the parent is read as being at that limit.
REACH = 8.0
MOST_PARENTS = 12
_PILOT_POINTS, _KNOTS = 2048, 120


@dataclass(frozen=True)
class Given:
    """A law that depends on other inputs, as `given` makes it."""

    _law: Callable[..., Any]
    _required: tuple[str, ...]
    _optional: tuple[str, ...] = ()


def given(law: Callable[..., Any]) -> Any:
    """An input whose distribution is `law(...)`, whose parameters are named after other inputs.

    For example `given(lambda height: lognormal(mean=4 + height, cov=0.1))`. It is called with
    columns of values, so write it with NumPy; one that takes only single numbers is far slower.
    """
    if not callable(law) or hasattr(law, "cdf"):
        raise TypeError(
            "given takes a function of other inputs that returns a distribution, such as "
            f"lambda height: bayesrel.lognormal(mean=4 + height, cov=0.1), not {shown(law)}"
        )
    named = [
        p
        for p in inspect.signature(law).parameters.values()
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    ]
    if not named:
        raise TypeError("the function in given must have a named parameter for each input it uses")
    required = tuple(p.name for p in named if p.default is p.empty)
    return Given(law, required, tuple(p.name for p in named if p.name not in required))


def settled(name: str, law: Any, constants: Mapping[str, float], random: Container[str]) -> Any:
    """The law itself, or what it gives if it is given nothing but constants."""
    if not isinstance(law, Given) or any(word not in constants for word in law._required):
        return law
    if any(word in random for word in law._optional):
        return law
    words = [word for word in (*law._required, *law._optional) if word in constants]
    try:
        return law._law(**{word: constants[word] for word in words})
    except (ValueError, TypeError, ArithmeticError) as error:
        message = f"input {name!r} has no valid distribution: {error}"
        raise coded("invalid_conditional", ValueError(message)) from error


def in_order(laws: Mapping[str, Any], constants: Mapping[str, float]) -> dict[str, list[str]]:
    """The names that each conditional input depends on, with parents before their children."""
    known, parents = laws.keys() | constants.keys(), {}
    for name, law in laws.items():
        if isinstance(law, Given):
            if missing := next((word for word in law._required if word not in known), None):
                raise ValueError(
                    f"input {name!r} is given {missing!r}, which is not an input"
                    + suggestion(missing, sorted(known))
                )
            parents[name] = [word for word in (*law._required, *law._optional) if word in known]
    try:
        order = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        circle = " is given ".join(map(repr, error.args[1][::-1]))
        message = f"the conditions are circular: {circle}; give one a distribution of its own"
        raise coded("circular_conditions", ValueError(message)) from None
    return {name: parents[name] for name in order if name in parents}


class Conditional:
    """The law of one input at values (n, k) of its k random `parents`."""

    def __init__(
        self, name: str, law: Given, parents: Mapping[str, Any], constants: Mapping[str, float]
    ) -> None:
        """`parents` holds their marginals."""
        if len(parents) > MOST_PARENTS:
            raise ValueError(
                f"input {name!r} may be given {MOST_PARENTS} inputs, not {len(parents)}"
            )
        self.name, self.parents = name, tuple(parents)
        self._law, self._constants, self._marginals = law._law, constants, list(parents.values())
        self._box = self._at_scores(np.outer([-REACH, REACH], np.ones(len(parents))))
        self._discrete = np.array([is_discrete(m.distribution) for m in parents.values()], bool)
        self.family = self._checked(self._at_scores(np.zeros((1, len(parents))))[0]).family
        probes = self._probes()
        self._singly = self._parents_taken_singly(probes[:: 1 + len(probes) // 12])
        for z in (-REACH, REACH):
            self.to_physical(np.full(len(probes), z), probes)
        if (self._singly & ~self._discrete).any():
            warnings.warn(
                f"the function of input {name!r} takes only single numbers, so it is called for "
                "each point, which is slow; write it with NumPy (np.exp, np.where)",
                stacklevel=2,
            )

    def to_physical(self, z: Floats, parents: Floats, exact: bool = True) -> Floats:
        return self._each(lambda law, part: law.to_physical(part, exact), z, parents)

    def to_standard(self, x: Floats, parents: Floats) -> Floats:
        return self._each(Rows.to_standard, x, parents)

    def behaviour(self) -> Floats:
        """Values at fixed scores and parents, which tell one such law from another."""
        parents = self._probes()[: 33 * len(self.parents) + 8]
        return np.concatenate(
            [self.to_physical(np.full(len(parents), z), parents) for z in (-3, 1)]
        )

    def marginal(self, parents: Floats, weights: Floats) -> Marginal:
        """The input's law when its parents are unknown, from a weighted sample of them."""
        parents, row = np.unique(parents, axis=0, return_inverse=True)
        weights = np.bincount(row.ravel(), weights) / weights.sum()
        laws, n = list(self._laws(parents)), len(parents)
        # Knots are drawn from every part of every law, most densely at the ends.
        drawn = np.empty((n, 35))
        for rows, law in laws:
            z = np.linspace(-REACH - 0.5, REACH + 0.5, 35)[:, None] + np.zeros(len(rows))
            drawn[rows] = law.to_physical(z).T
        knots = np.unique(np.quantile(drawn, ndtr(np.linspace(-4, 4, _KNOTS))))
        z, ends = np.empty((len(knots), n)), []
        for rows, law in laws:
            z[:, rows] = law.to_standard(knots[:, None] + np.zeros(len(rows)))
            ends += [np.min(law.support[0]), np.max(law.support[1])]
        with np.errstate(divide="ignore"):
            scores = score_of(*(np.log(ndtr(side * z) @ weights) for side in (1, -1)))
        return Marginal(
            self.name, Tabulated(self.family, Table(knots, scores), (min(ends), max(ends)))
        )

    def _each(self, method: Callable[[Rows, Floats], Floats], a: Floats, parents: Floats) -> Floats:
        result = np.full(len(a), np.nan)
        for rows, law in self._laws(parents):
            result[rows] = method(law, a[rows])
        if (invalid := np.isnan(result) & ~np.isnan(a + parents.sum(axis=1))).any():
            self._checked(self._held(parents)[invalid.argmax()])  # which names the fault
        return result

    def _laws(self, parents: Floats) -> Iterator[tuple[Ints, Rows]]:
        """Rows of `parents`, with the law that they share or that has an entry for each."""
        parents = self._held(parents)
        known = np.flatnonzero(~np.isnan(parents).any(axis=1))
        for rows in _alike(parents[:, self._singly], known):
            try:
                law = self._called(self._arguments(parents[rows], self._singly))
            except (ValueError, TypeError, ArithmeticError, LookupError):
                for same in _alike(parents, rows):  # to find the point at fault
                    yield same, self._checked(parents[same[0]])
            else:
                yield rows, law

    def _held(self, parents: Floats) -> Floats:
        """The nearest values at which the law is known to be valid."""
        held = parents.clip(*self._box)
        for j in np.flatnonzero(self._discrete):
            held[:, j] = self._marginals[j].nearest_state(parents[:, j])
        return held

    @staticmethod
    def _arguments(parents: Floats, singly: Mask) -> list[Any]:
        return [float(x[0]) if one else x.copy() for x, one in zip(parents.T, singly, strict=True)]

    def _called(self, values: list[Any]) -> Rows:
        with np.errstate(all="ignore"), sharing_families():
            law = self._law(**dict(zip(self.parents, values, strict=True)), **self._constants)
        if not is_continuous(law := frozen(self.name, law)):
            mend = "; join a discrete input to others with a copula" * is_discrete(law)
            raise TypeError(f"it must be a continuous distribution, not {shown(law)}{mend}")
        return Rows(self.name, law)

    def _checked(self, values: Floats) -> Rows:
        """The law at one point (k,) of the parents, or an error that names the point."""
        try:
            law = self._called(values.tolist())
            if np.ndim(law.support[0]) or not np.isfinite(law.to_physical(np.zeros(1))).all():
                raise ValueError("it has parameters that its distribution does not allow")
        except (ValueError, TypeError, ArithmeticError, LookupError) as error:
            where = [f"{name} = {x:.6g}" for name, x in zip(self.parents, values, strict=True)]
            where += [f"{name} = {x:.6g}" for name, x in self._constants.items()]
            message = (
                f"input {self.name!r} has no valid distribution at {', '.join(where)}: {error}"
            )
            if not isinstance(error, TypeError):
                message += (
                    f". It must be valid wherever {listed(self.parents)} can be, out to a chance "
                    "of 1e-15: bound the parameter, or give the parent a law that stays in range"
                )
            raise coded("invalid_conditional", ValueError(message)) from error
        return law

    def _parents_taken_singly(self, parents: Floats) -> Mask:
        """Which parents the function needs as numbers: none, the discrete ones, or all.

        Columns must give what numbers do, which np.max in place of np.maximum would not.
        """
        z = np.ones(len(parents))
        expected = np.concatenate([self._checked(row).to_physical(z[:1]) for row in parents])
        for singly in (np.zeros_like(self._discrete), self._discrete):
            found = np.empty(len(parents))
            with suppress(Exception):  # whatever a user's function makes of an array
                for rows in _alike(parents[:, singly], np.arange(len(parents))):
                    law = self._called(self._arguments(parents[rows], singly))
                    found[rows] = law.to_physical(z[rows])
                if np.allclose(found, expected, 1e-7, 0):
                    return singly
        return np.ones_like(self._discrete)

    def _probes(self) -> Floats:
        """Parents' values along each axis from the centre outwards, then all over their box."""
        k = len(self.parents)
        steps = np.array(sorted(np.linspace(-REACH, REACH, 33), key=abs))
        axes = (steps[:, None, None] * np.eye(k)).reshape(-1, k)
        inside = REACH * (2 * qmc.Halton(k, scramble=False).random(200)[1:] - 1)
        corners = REACH * (2.0 * (np.arange(2**k)[:, None] >> np.arange(k) & 1) - 1)
        probes = [self._at_scores(np.vstack([axes, inside, corners]))]
        for j in np.flatnonzero(self._discrete):  # a rare state may lie between two scores
            states = self._marginals[j].values[:1000]
            probes.append(np.where(np.arange(k) == j, states[:, None], probes[0][0]))
        return np.vstack(probes)

    def _at_scores(self, z: Floats) -> Floats:
        x = [m.to_physical(column) for m, column in zip(self._marginals, z.T, strict=True)]
        return np.array(x).T


def _alike(keys: Floats, rows: Ints) -> list[Ints]:
    """These rows of keys (n, k), in groups whose keys are equal."""
    if keys.shape[1] == 0 or len(rows) == 0:
        return [rows] if len(rows) else []
    rows = rows[np.lexsort(keys[rows].T)]
    return np.split(rows, 1 + np.flatnonzero(np.diff(keys[rows], axis=0).any(axis=1)))


def pilot_sample(dimension: int) -> tuple[Floats, Floats]:
    """Fixed points u (n, dimension), spread wider than a normal's, and their weights (n,)."""
    spread = 1 + 2 / dimension
    count = _PILOT_POINTS * min(dimension, 4)
    cube = qmc.Sobol(dimension, scramble=False).random_base2(math.ceil(math.log2(count)))
    u = spread * ndtri(cube + 0.5 / len(cube))
    return u, np.exp(-(u**2).sum(axis=1) * (1 - spread**-2) / 2)
