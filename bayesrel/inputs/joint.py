"""The inputs of a problem together, and the map between them and standard normal space."""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtri

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import is_number, number, one_of, shown, whole
from bayesrel.core.codes import Notice
from bayesrel.inputs.closed_forms import CLOSED_FORMS, FARTHEST
from bayesrel.inputs.conditional import Conditional, Given, in_order, pilot_sample, settled
from bayesrel.inputs.dependence import Dependence
from bayesrel.inputs.derived import warnings_of
from bayesrel.inputs.discrete import Discrete
from bayesrel.inputs.marginal import Marginal
from bayesrel.inputs.scipy_laws import frozen, is_discrete

MOST_INPUTS, MOST_CONDITIONAL = 10_000, 200
_NEIGHBOURS = 15


class Inputs:
    """The joint distribution of the random inputs, in the order given, and the constants.

    Its Rosenblatt transform has two steps. The dependence takes independent normals u to a score
    z for each input, and the input's law, given its parents' values if it has any, takes z to x.
    """

    def __init__(self, inputs: Any, correlation: Any = None, dependence: Any = None) -> None:
        self.by_keyword = isinstance(inputs, Mapping)
        self.laws, self.constants = _split(inputs)
        self.names = tuple(self.laws)
        # A distribution that serves many inputs is examined once.
        examined: dict[int, Any] = {}
        for name, law in self.laws.items():
            if id(law) not in examined:
                known = settled(name, law, self.constants, self.laws)
                examined[id(law)] = known if isinstance(known, Given) else marginal_of(name, known)
        # A Marginal or a Discrete for each; that of a conditional input is approximate.
        self.marginals: list[Any] = [examined[id(law)] for law in self.laws.values()]
        by_name = dict(zip(self.names, self.marginals, strict=True))
        conditions = in_order(by_name, self.constants)
        whole("the number of conditional inputs", len(conditions), 0, MOST_CONDITIONAL)
        self.dependence = Dependence(by_name, correlation, dependence)

        # Inputs of one family are mapped together, so a hundred cost little more than one.
        members = defaultdict(list)
        self._others = []
        for column, marginal in enumerate(self.marginals):
            if isinstance(marginal, Given):
                continue
            if marginal.closed_form and not marginal.slow:
                family, *parameters = marginal.closed_form
                members[family].append((column, *parameters, marginal.low, marginal.high))
            else:
                self._others.append(column)
        self._families = {family: np.array(rows).T for family, rows in members.items()}
        self._discrete = {j: m for j, m in enumerate(self.marginals) if isinstance(m, Discrete)}
        self._all_standard = not conditions and all(
            m.closed_form == ("norm", 0, 0, 1) for m in self.marginals
        )
        # By column, parents first: the law, and the columns of its parents.
        self.conditionals: dict[int, tuple[Conditional, list[int]]] = {}
        for name, parents in conditions.items():
            self._add_conditional(name, parents)

    @property
    def states(self) -> Mapping[int, tuple[Floats, Floats]]:
        return {j: (m.values, m.probabilities) for j, m in self._discrete.items()}

    @property
    def warnings(self) -> list[Notice]:
        """What any result on these inputs should warn of. A law that serves many speaks once."""
        first: dict[int, tuple[str, Any]] = {}
        for name, marginal in zip(self.names, self.marginals, strict=True):
            first.setdefault(id(marginal), (name, marginal.distribution))
        return self.dependence.warnings + [
            Notice(code, f"The input {name!r} {text}")
            for name, law in first.values()
            for code, text in warnings_of(law)
        ]

    def to_physical(self, u: Floats, exact: bool = False) -> Floats:
        """x (n, d) at u (n, d). Unless it must be exact, as for g, slow laws are interpolated."""
        return self._values(self.dependence.linked(u), exact)

    def to_standard(self, x: Floats) -> Floats:
        """u (n, d) at x (n, d); for a discrete input, the median of its state."""
        z = np.empty(x.shape)
        for column, marginal in enumerate(self.marginals):
            if column in self.conditionals:
                conditional, parents = self.conditionals[column]
                z[:, column] = conditional.to_standard(x[:, column], x[:, parents])
            else:
                z[:, column] = marginal.to_standard(x[:, column])
        return self.dependence.unlinked(z)

    def normal_scores(self, u: Floats) -> Floats:
        """Each input's own normal score z (n, d), before decorrelation."""
        z = self.dependence.linked(u)
        if not (self._discrete or self.conditionals):
            return z
        scores = z.copy()
        for column, marginal in self._discrete.items():
            scores[:, column] = marginal.scores[marginal.state(z[:, column])]
        if self.conditionals:
            x = self._values(z, exact=False)
            for column in self.conditionals:
                scores[:, column] = self.marginals[column].to_standard(x[:, column])
        return scores

    def fractile(self, name: str, probability: float) -> float:
        """The value that one input stays below with this probability, whatever the others do."""
        marginal = self.marginals[self.names.index(name)]
        return float(marginal.to_physical(ndtri([probability]))[0])

    def arguments(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """What makes these inputs again, with some laws or constants replaced.

        A constant that is given a law becomes the last column. Coefficients stay as they were.
        """
        for name in changes:
            one_of("an input", name, [*self.names, *self.constants])
        laws = {
            name: law if isinstance(law, Given) else marginal
            for (name, law), marginal in zip(self.laws.items(), self.marginals, strict=True)
        }
        inputs = laws | self.constants | dict(changes)
        return {
            "inputs": inputs if self.by_keyword else list(inputs.values()),
            "correlation": self.dependence.pairs or None,
            "dependence": self.dependence.copulas,
        }

    def in_failing_states(self, design_point: Floats, failing: Floats) -> Floats:
        """The design point (d,), moved into the states of the failing points (n, d) next to it.

        It lies on the very step of a discrete input, and may as well be found just short of it.
        """
        if not self._discrete:
            return design_point
        nearest = np.argsort(np.linalg.norm(failing - design_point, axis=1))[:_NEIGHBOURS]
        z = self.dependence.linked(np.vstack([design_point, failing[nearest]]))
        for column, marginal in self._discrete.items():
            state = np.bincount(marginal.state(z[1:, column])).argmax()
            low, high = np.r_[-np.inf, marginal.steps, np.inf][state : state + 2]
            inset = min((high - low) / 2, 1e-6)
            z[0, column] = z[0, column].clip(low + inset, high - inset)
        return np.asarray(self.dependence.unlinked(z[:1])[0])

    def admitted(self, x: Floats, called: Callable[[int], str] = "point {}".format) -> Floats:
        """Points (n, d) that a user brings. A bound lies at infinity, so it is moved inside."""
        x = x.copy()
        for j, (name, marginal) in enumerate(zip(self.names, self.marginals, strict=True)):
            column = x[:, j]
            if j in self._discrete:
                if not (known := marginal.is_state(column)).all():
                    row = int(known.argmin())
                    raise ValueError(
                        f"{name} in {called(row)} is {column[row]:g}, not one of its states"
                    )
                continue
            low, high = marginal.distribution.support()
            if (outside := (column < low) | (column > high)).any():
                row = int(outside.argmax())
                raise ValueError(
                    f"{name} in {called(row)} is {column[row]:g}, but its distribution reaches "
                    f"only from {low:g} to {high:g}"
                )
            inside = marginal.to_physical(np.array([-6.0, 6.0]))
            column[column == low], column[column == high] = inside
        return x

    def _values(self, z: Floats, exact: bool, only: Container[int] | None = None) -> Floats:
        """x at scores z. Conditional inputs outside `only` are left unset."""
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
            marginal = self.marginals[column]
            quick = marginal.slow and not exact
            x[:, column] = (marginal.interpolated if quick else marginal.to_physical)(z[:, column])
        for column, (conditional, parents) in self.conditionals.items():
            if only is None or column in only:
                x[:, column] = conditional.to_physical(z[:, column], x[:, parents], exact)
        return x

    def _add_conditional(self, name: str, given: Sequence[str]) -> None:
        """Its own marginal is tabulated from a sample of the columns of u that move its parents."""
        parents = [self.names.index(word) for word in given if word in self.laws]
        conditional = Conditional(
            name,
            self.laws[name],
            {self.names[j]: self.marginals[j] for j in parents},
            {word: self.constants[word] for word in given if word in self.constants},
        )
        ancestors = set(parents)
        for column, (_, earlier) in reversed(self.conditionals.items()):
            ancestors.update(earlier if column in ancestors else ())
        drivers = sorted({j for column in ancestors for j in self.dependence.drivers(column)})
        points, weights = pilot_sample(len(drivers))
        u = np.zeros((len(points), len(self.names)))
        u[:, drivers] = points
        column = self.names.index(name)
        x = self._values(self.dependence.linked(u), exact=False, only=ancestors)
        self.marginals[column] = conditional.marginal(x[:, parents], weights)
        self.conditionals[column] = conditional, parents


def marginal_of(name: str, law: Any) -> Marginal | Discrete:
    if isinstance(law, Marginal | Discrete):
        return law
    law = frozen(name, law)
    return Discrete(name, law) if is_discrete(law) else Marginal(name, law)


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
