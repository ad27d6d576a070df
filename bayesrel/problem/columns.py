"""The column behind an output, and the margin worked out on all of it.

A margin such as `strength - stress` was written for one number, the largest stress. That number
is handed over as an `Extreme`: a float that repeats on its column whatever arithmetic is done to
it. So the margin is called once, with values that behave as ever, and its field comes for free.
"""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.fields import MOST_MARGINS, Field
from bayesrel.problem.labelled import Labelled, Labels, shared

# Array and scalar arithmetic may round a power or a logarithm differently.
_ROUNDING = 1e-12
_MOST_BRANCHES = 32
_CHOICES = (np.minimum, np.maximum, np.fmin, np.fmax)


@dataclass(frozen=True, eq=False)
class Column:
    """Signed `values` (m,) as they were read, and how the output is picked from them."""

    values: Floats
    labels: Labels | None
    pick: str  # "all", "max", "min" or "absmax"

    def output(self) -> "Labelled | Extreme":
        """What a margin is given."""
        values, labels = self.values, self.labels
        if self.pick == "all":
            return Labelled(values.copy(), labels)
        own_sign = None
        if self.pick == "absmax":
            own_sign = np.concatenate([values >= 0, values < 0])
            values = np.concatenate([values, -values])
            labels = np.tile(_labels_of(self), 2)
        value = float(values.min() if self.pick == "min" else values.max()) + 0.0
        return Extreme(value, {id(values): _Branch(values, labels, own_sign, values)}, self)


class _Branch(NamedTuple):
    """What an expression would be if one extreme in it were each entry of its column in turn."""

    values: Floats
    labels: Labels | None
    own_sign: Mask | None = None  # of a column in both signs, the entries that are magnitudes
    origin: Any = None  # keeps the branch's key, an id, from being used again


class Extreme(float):
    """A float that remembers the columns that it was picked from."""

    _plain: Any  # the very number that the user would have had, NumPy's or Python's
    _branches: dict[int, _Branch]
    _column: Column | None

    def __new__(
        cls, plain: Any, branches: dict[int, _Branch], column: Column | None = None
    ) -> Self:
        extreme = super().__new__(cls, plain)
        extreme._plain, extreme._branches, extreme._column = plain, branches, column
        return extreme

    def field(self, greatest: bool) -> Field | None:
        """The field of which this is the greatest or the least value, if it is that of any."""
        parts = [
            part for branch in self._branches.values() for part in self._bounded(branch, greatest)
        ]
        if not parts or sum(len(part.values) for part in parts) > 2 * MOST_MARGINS:
            return None
        values = np.concatenate([part.values for part in parts])
        worst = values.argmax() if greatest else values.argmin()
        scale = np.abs(values[np.isfinite(values)]).max(initial=0)
        if not math.isclose(values[worst], self, rel_tol=_ROUNDING, abs_tol=1e-15 * scale):
            return None
        values = (np.minimum if greatest else np.maximum)(values, float(self))
        values[worst] = self
        if len(parts) == 1:
            return Field(values, None if parts[0].labels is None else shared(parts[0].labels))
        return Field(values, shared(np.concatenate([_labels_of(part) for part in parts])))

    def column(self) -> Column | None:
        """As a column to be stored, from which `Column.output` gives this number again."""
        if self._column is not None:
            return self._column
        for pick in ("max", "min"):
            if field := self.field(pick == "max"):
                return Column(field.values, field.labels, pick)
        return None

    def _bounded(self, branch: _Branch, greatest: bool) -> Iterator[_Branch]:
        """The branch, unless some entry is worse than this number.

        A ratio such as strength / stress turns over with the sign, and holds for magnitudes alone.
        """
        forms = [branch]
        if branch.own_sign is not None and branch.labels is not None:
            half = len(branch.values) // 2
            sizes = np.where(branch.own_sign[:half], branch.values[:half], branch.values[half:])
            forms.append(_Branch(sizes, branch.labels[:half]))
        for form in forms:
            worst = float(form.values.max() if greatest else form.values.min())
            bounded = worst <= self if greatest else worst >= self
            if bounded or math.isclose(worst, self, rel_tol=_ROUNDING):
                yield form
                return

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return getattr(ufunc, method)(*map(_plain, operands), **options)
        if ufunc in (np.absolute, np.fabs):
            return _traced(ufunc, operands, np.negative if self < 0 else np.positive)
        return _traced(ufunc, operands, ufunc)

    def __abs__(self) -> Any:
        return _traced(abs, (self,), np.negative if self < 0 else np.positive)  # with no kink

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._plain, name)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return float, (float(self),)


def _labels_of(column: Column | _Branch) -> Labels:
    return np.arange(len(column.values)).astype(str) if column.labels is None else column.labels


def _plain(value: Any) -> Any:
    return value._plain if isinstance(value, Extreme) else value


def _traced(operation: Callable[..., Any], operands: tuple[Any, ...], ufunc: Any) -> Any:
    """The operation's own result, with `ufunc` done on each column."""
    plain = [_plain(operand) for operand in operands]
    result = operation(*plain)
    scalars = all(isinstance(operand, int | float | np.number) for operand in plain)
    if not (scalars and isinstance(result, float)):
        return result
    sources = [operand._branches if isinstance(operand, Extreme) else {} for operand in operands]
    branches: dict[int, _Branch] = {}
    if ufunc in _CHOICES:  # the worse of two is the worst of both their columns
        for value, source in zip(plain, sources, strict=True):
            alone = _Branch(np.array([float(value)]), np.array(["other"]))
            for branch in source.values() or [alone]:
                branches[id(branch.values)] = branch._replace(origin=branch.values)
    else:
        with np.errstate(all="ignore"):
            for key, branch in {key: b for source in sources for key, b in source.items()}.items():
                columns = (
                    s[key].values if key in s else float(p)
                    for s, p in zip(sources, plain, strict=True)
                )
                branches[key] = branch._replace(values=ufunc(*columns))
    return Extreme(result, branches) if len(branches) <= _MOST_BRANCHES else result


def _operator(operation: Callable[..., Any], ufunc: Any, order: int = 1) -> Callable[..., Any]:
    return lambda *operands: _traced(operation, operands[::order], ufunc)


_OPERATORS: dict[str, Any] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "pos": np.positive,
}
for _name, _ufunc in _OPERATORS.items():
    setattr(Extreme, f"__{_name}__", _operator(getattr(operator, _name), _ufunc))
    if _ufunc.nin == 2:
        setattr(Extreme, f"__r{_name}__", _operator(getattr(operator, _name), _ufunc, -1))
