"""A reliability problem: a limit state, its uncertain inputs, and what counts as failure."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import flag, is_number, listed, number, one_of, shown, suggestion, whole
from bayesrel.core.protocol import HUGE
from bayesrel.core.system import System
from bayesrel.inputs.description import describe
from bayesrel.inputs.joint import Inputs
from bayesrel.problem.calls import BadReturnError, Model, check_signature

Layout = Literal["series", "parallel"] | tuple[tuple[str | int, ...], ...]


class Problem:
    """The event g(inputs) <= threshold, whose probability is wanted.

    Args:
        g: The limit state. It returns one number, or several margins if `system` is given.
        inputs: A dict of name to distribution or constant, and g gets keyword arguments;
            a list of distributions, or a number of standard normals, and g gets one array.
        correlation: Pearson coefficients, as a matrix over the random inputs or as
            {("a", "b"): 0.5}, joined by the Nataf model.
        threshold: The value of g at which failure begins.
        fails: "below" for g <= threshold, "above" for g >= threshold.
        vectorized: g takes many points at once: each keyword is a column (n,), or the one
            array is (n, d).
        system: How the margins in the sequence or dict that g returns combine: "series" (one
            failure is enough), "parallel" (all must fail), or a list of cut sets, each a list
            of the names or positions of margins that bring the system down together. A series
            system may have up to a million margins, as an array or a dict of arrays.
        dependence: Copulas from `copula`, on groups of inputs that do not overlap.
        units: Labels such as {"load": "kN"} for inputs, constants and "g". Nothing is converted.
    """

    def __init__(
        self,
        g: Callable[..., Any],
        inputs: Mapping[str, Any] | Sequence[Any] | int,
        *,
        correlation: Any = None,
        threshold: float = 0.0,
        fails: str = "below",
        vectorized: bool = False,
        system: str | Sequence[Sequence[str | int]] | None = None,
        dependence: Sequence[Any] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        if not callable(g):
            raise TypeError(f"g must be a function of the inputs, not {shown(g)}")
        self.threshold = number("threshold", threshold)
        self.fails = one_of("fails", fails, ("below", "above"))
        self.system = None if system is None else _layout(system)
        self._inputs = joint = Inputs(inputs, correlation, dependence)
        self.units = _units(units, [*joint.names, *joint.constants, "g"])
        keywords = (*joint.names, *joint.constants) if joint.by_keyword else None
        check_signature(g, keywords, self.dimension)
        self._model = Model(
            g,
            joint.names if joint.by_keyword else None,
            joint.constants,
            flag("vectorized", vectorized),
            system is not None,
            series=self.system == "series",
            fails=self.fails,
        )

    @property
    def g(self) -> Callable[..., Any]:
        return self._model.g

    @property
    def vectorized(self) -> bool:
        return self._model.vectorized

    @property
    def names(self) -> tuple[str, ...]:
        """The random inputs, in the order of the columns of every array of points."""
        return self._inputs.names

    @property
    def dimension(self) -> int:
        return len(self._inputs.names)

    def to_physical(self, u: ArrayLike) -> Floats:
        """The inputs' values at points (n, d) or one point (d,) of standard normal space."""
        return self._inputs.to_physical(self._points(u), exact=True).reshape(np.shape(u))

    def to_standard(self, x: ArrayLike) -> Floats:
        """The inverse of `to_physical`."""
        return self._inputs.to_standard(self._points(x)).reshape(np.shape(x))

    def _margins(self, outputs: Floats) -> Floats:
        """Outputs of g as margins, which fail at or below zero. NaN stays NaN."""
        outputs = np.clip(outputs, -HUGE, HUGE)
        return outputs - self.threshold if self.fails == "below" else self.threshold - outputs

    def _system_for(self, names: Sequence[str] | None) -> System:
        """The system over the columns of margins with these names."""
        if self.system is None or names is None:
            return System()
        if isinstance(self.system, str):
            return System(self.system)
        return System(tuple(tuple(_column(part, names) for part in cut) for cut in self.system))

    def describe(self) -> dict[str, Any]:
        """The inputs as plain data, fit for JSON.

        "inputs" lists the name, distribution, mean, sd, median and 0.1% and 99.9% quantiles
        (q001, q999) of each random input; "constants" maps names to values; "correlation"
        lists [name, name, coefficient].

        Other keys appear only where they apply. An input may have a "note" in words, the names
        that it is "given", and a "behaviour": figures that tell its law from others of its kind.
        "dependence" lists each "copula" with its "inputs", "rotation", "df" and Kendall's "tau"
        for each pair; "units" maps names to labels.
        """
        return describe(self._inputs) | ({"units": dict(self.units)} if self.units else {})

    def _labelled(self, name: str) -> str:
        """The name with its units, if it has any."""
        return f"{name} ({self.units[name]})" if name in self.units else name

    def _with(self, changes: Mapping[str, Any]) -> "Problem":
        """This problem with other laws or constants for some names."""
        return Problem(
            self.g,
            **self._inputs.arguments(changes),
            threshold=self.threshold,
            fails=self.fails,
            vectorized=self.vectorized,
            system=self.system,
            units=self.units,
        )

    def __repr__(self) -> str:
        sign = "<=" if self.fails == "below" else ">="
        return f"<Problem: g {sign} {self.threshold:g} over {listed(self.names, most=8)}>"

    def _points(self, values: ArrayLike) -> Floats:
        points = np.asarray(values, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dimension:
            raise ValueError(
                f"points must have shape (n, {self.dimension}), a column for each of "
                f"{listed(self.names)}, not {points.shape}"
            )
        return points.reshape(-1, self.dimension)


def _units(units: Any, names: Sequence[str]) -> dict[str, str]:
    if not isinstance(units, Mapping | None):
        raise TypeError(f"units must be a dict such as {{'load': 'kN'}}, not {shown(units)}")
    known = set(names)
    for name, label in (units or {}).items():
        if name not in known:
            one_of("a name in units", name, names)
        if not isinstance(label, str):
            raise TypeError(f"the units of {name!r} must be text, such as 'kN', not {shown(label)}")
    return {name: " ".join(label.split()) for name, label in (units or {}).items() if label.strip()}


def _layout(system: Any) -> Layout:
    if isinstance(system, str):
        layout = one_of("system", system, ("series", "parallel"))
        return "series" if layout == "series" else "parallel"
    lists = list | tuple | set | frozenset
    if not (isinstance(system, lists) and all(isinstance(cut, lists) for cut in system)):
        raise TypeError(
            "system must be 'series', 'parallel' or a list of cut sets, each a list of names or "
            f"positions, such as [['a', 'b'], ['c']], not {shown(system)}"
        )
    if not system or not all(system):
        raise ValueError("system needs at least one cut set, and a margin in each")
    # Sorted, because the order of a set changes from one process to the next.
    cuts = {tuple(sorted({_member(part) for part in cut}, key=repr)) for cut in system}
    return tuple(sorted(cuts, key=repr))


def _member(part: Any) -> str | int:
    if isinstance(part, str):
        return part
    if not is_number(part):
        raise TypeError(f"a cut set holds names or positions of margins, not {shown(part)}")
    return whole("a position in a cut set", part, 0)


def _column(part: str | int, names: Sequence[str]) -> int:
    if isinstance(part, str):
        if part not in names:
            raise BadReturnError(
                f"a cut set names {part!r}, but g returned the margins {listed(names)}"
                + suggestion(part, names)
            )
        return names.index(part)
    if part >= len(names):
        raise BadReturnError(
            f"a cut set holds position {part}, but g returned {len(names)} margins, "
            f"which count from 0 to {len(names) - 1}"
        )
    return part
