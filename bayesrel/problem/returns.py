"""What g returned, checked and sorted into components and their fields."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import listed, shown
from bayesrel.core.codes import coded
from bayesrel.core.fields import FEW_MARGINS, MOST_MARGINS, Field, Fields
from bayesrel.problem.columns import Extreme
from bayesrel.problem.labelled import Labelled, Labels, shared

Names = tuple[str, ...] | None
# The one component of a series system that is a single long array.
WHOLE = "g"
# Up to so many entries of a plain array are also reported as the components g1, g2 and so on.
MOST_NUMBERED = 1000
_SYSTEM_HINT = "; for several margins, say how they combine with system='series' or 'parallel'"
_SERIES_HINT = "; only a system='series' may hold arrays of margins"


class BadReturnError(TypeError, ValueError):
    """g returned something that is not a margin: a mistake in g, not a crash of the solver."""


class Returned(NamedTuple):
    """The values of n runs, in the units of g.

    The names are None for a single margin, and for a system that gave nothing but a bare NaN.
    """

    values: Floats  # (n, k)
    names: Names = None
    fields: Sequence[Fields] = ()  # for each run, or empty if none is kept
    places: Labels | None = None  # (n, k): the label of the worst entry of each field, or ""
    entries: int = 0  # how many numbers one run returned


class _Component(NamedTuple):
    values: Floats  # (n,)
    entries: Floats | None = None  # (n, m)
    labels: Labels | None = None
    returned: bool = True  # False if the field was found behind a number


@dataclass(frozen=True)
class Convention:
    """How to read what g returns."""

    system: bool
    series: bool
    above: bool  # the greatest entry of a field is its worst
    keeps_fields: bool

    def read(self, returned: Any, n: int | None = None) -> Returned:
        """What g returned for one run, or for n of them if it is vectorised."""
        if not self.system:
            return self._joined([self._component(returned, n, "g", _SYSTEM_HINT)], None)
        if isinstance(returned, float) and math.isnan(returned):
            return Returned(np.full((n or 1, 1), np.nan))
        if self.series and (whole := self._whole(returned, n)):
            return self._joined([whole], (WHOLE,))
        parts = _parts(returned, n)
        components = [
            self._component(part, n, f"g, for {name!r},", "" if self.series else _SERIES_HINT)
            for name, part in parts.items()
        ]
        return self._joined(components, tuple(parts))

    def _whole(self, returned: Any, n: int | None) -> _Component | None:
        """One array that is too long, or too well labelled, to be taken apart."""
        if isinstance(returned, Extreme):
            return self._component(returned, n, "g")
        if hasattr(returned, "_asdict") or (hasattr(returned, "keys") and not _is_series(returned)):
            return None
        is_list = isinstance(returned, list | tuple)
        if is_list and len(returned) <= FEW_MARGINS:
            return None
        if (array := _numbers(returned)) is None or array.ndim < (1 if n is None else 2):
            return None
        if n is not None and is_list:  # a column for each margin
            array = np.moveaxis(array, -1, 0)
        if n is not None and len(array) != n:
            return None
        shape, labels = array.shape[n is not None :], _labels(returned, n)
        labelled = isinstance(returned, Labelled) and labels is not None
        if len(shape) == 1 and shape[0] <= FEW_MARGINS and not labelled:
            return None
        if len(shape) == 1 and labels is None and shape[0] <= MOST_MARGINS:
            labels = _counted(shape[0])
        return self._field(array, n, labels, "g")

    def _component(self, value: Any, n: int | None, source: str, hint: str = "") -> _Component:
        """One margin or field. `source` and `hint` are for the message if it is neither."""
        extreme = isinstance(value, Extreme) and n is None and (self.series or not self.system)
        if extreme and (field := value.field(self.above)):
            return _Component(np.array([float(value)]), field.values[None], field.labels, False)
        array = _numbers(value)
        if array is None:
            mend = "; does g lack a return statement?" if value is None else ""
            mend = hint if isinstance(value, Mapping) else mend
            raise _unexpected(source, shown(value), n, mend)
        labels = _labels(value, n) if self.series else None
        if array.size == (n or 1) and array.squeeze().ndim <= 1 and labels is None:
            return _Component(array.reshape(-1))
        if self.series and (n is None or (array.ndim > 1 and len(array) == n)):
            return self._field(array, n, labels, source)
        came = f"values of shape {array.shape}" if array.ndim else "a single number"
        raise _unexpected(source, came, n, hint if array.size > (n or 1) else "")

    def _field(
        self, array: Floats, n: int | None, labels: Labels | None, source: str
    ) -> _Component:
        shape = array.shape[n is not None :]
        if not array.size:
            raise coded(
                "empty-field", BadReturnError(f"{source} returned an array with no margins")
            )
        _check_count(math.prod(shape))
        if len(shape) > 1:
            labels = _indices(shape)
        entries = array.reshape(n or 1, -1)
        return _Component(
            entries.max(axis=1) if self.above else entries.min(axis=1), entries, labels
        )

    def _joined(self, components: list[_Component], names: Names) -> Returned:
        values = np.column_stack([component.values for component in components])
        count = sum(1 if c.entries is None else c.entries.shape[1] for c in components)
        if all(component.entries is None for component in components):
            return Returned(values, names, entries=count)
        _check_count(
            sum(c.entries.shape[1] for c in components if c.returned and c.entries is not None)
        )
        crashed = np.isnan(values.max(axis=1))
        places = np.column_stack([self._places(component) for component in components])
        places[crashed] = ""
        kept = self.keeps_fields or is_numbered(components[0].labels)
        fields = [
            tuple(
                None if c.entries is None or crashed[row] else Field(c.entries[row], c.labels)
                for c in components
            )
            for row in range(len(values) if kept else 0)
        ]
        return Returned(values, names, fields, places, count)

    def _places(self, component: _Component) -> Labels:
        if component.entries is None:
            return np.full(len(component.values), "")
        worst = component.entries.argmax(axis=1) if self.above else component.entries.argmin(axis=1)
        return worst.astype("U7") if component.labels is None else component.labels[worst]


def is_numbered(labels: Labels | None) -> bool:
    """Whether these are the places g1, g2 and so on of one plain array of modest length."""
    if labels is None or not FEW_MARGINS < len(labels) <= MOST_NUMBERED:
        return False
    return bool(np.array_equal(labels, _counted(len(labels))))


def stacked(parts: Sequence[Returned]) -> Returned:
    """The runs of several calls, with their components in the order of the first."""
    if len(parts) == 1:
        return parts[0]
    names = next((part.names for part in parts if part.names), None)
    k, placed = len(names or "g"), any(part.places is not None for part in parts)
    kept = any(part.fields for part in parts)
    values, places, fields = [np.empty((0, k))], [], []
    for part in parts:
        n = len(part.values)
        order = order_of(part.names, names) if part.names and names else [0] * k
        values.append(part.values[:, order])
        if placed:
            places.append(np.full((n, k), "") if part.places is None else part.places[:, order])
        if kept:
            fields += [tuple(run[i] for i in order) for run in part.fields] or [(None,) * k] * n
    return Returned(
        np.concatenate(values), names, fields, np.concatenate(places) if placed else None
    )


def order_of(names: Sequence[str], order: Sequence[str]) -> list[int]:
    """The positions among `names` of components in an order seen earlier."""
    position = {name: column for column, name in enumerate(names)}
    if position.keys() != set(order):
        message = (
            f"g returned the margins {listed(names)}, but {listed(order)} were expected, as "
            "before: it must return the same ones at every point. If their number changes, as "
            "with the mesh, return {'name': margins} with system='series', in a new store"
        )
        raise coded("other-margins", BadReturnError(message))
    return [position[name] for name in order]


def field_of(value: Any) -> Field | None:
    """An array of numbers with its labels, or None if the value is no such thing."""
    if (array := _numbers(value)) is None or not array.size or not array.ndim:
        return None
    _check_count(array.size)
    return Field(array.ravel(), _indices(array.shape) if array.ndim > 1 else _labels(value, None))


def _check_count(count: int) -> None:
    if count > MOST_MARGINS:
        message = (
            f"g returned {count:,} margins, and the limit is {MOST_MARGINS:,}. Leave out places "
            "that cannot govern, or return the worst of each group of neighbours"
        )
        raise coded("too-many-margins", BadReturnError(message))


def _unexpected(source: str, came: str, n: int | None, mend: str) -> BadReturnError:
    expected = "one number" if n is None else f"an array of shape ({n},), one number per point,"
    return BadReturnError(f"{source} returned {came}, but {expected} was expected{mend}")


def _numbers(value: Any) -> Floats | None:
    """A copy as real numbers, or None. NumPy alone would read None as NaN and "1" as 1."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiub" or (
            array.dtype == object and all(isinstance(item, Number) for item in array.flat)
        ):
            array = array.astype(float)
            return np.where(value.mask, np.nan, array) if hasattr(value, "recordmask") else array
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def _is_series(value: Any) -> bool:
    """A pandas Series, told without importing pandas."""
    return hasattr(value, "index") and hasattr(value, "keys") and getattr(value, "ndim", 0) == 1


def _labels(value: Any, n: int | None) -> Labels | None:
    if n is not None:  # the index of a vectorised g counts runs
        return None
    if _is_series(value):
        words = (", ".join(map(str, k)) if isinstance(k, tuple) else str(k) for k in value.index)
        return shared(np.array(list(words)))
    return (
        shared(value.labels) if isinstance(value, Labelled) and value.labels is not None else None
    )


@lru_cache(maxsize=2)
def _counted(count: int) -> Labels:
    return np.strings.add("g", np.arange(1, count + 1).astype(f"U{len(str(count))}"))


@lru_cache(maxsize=8)
def _indices(shape: tuple[int, ...]) -> Labels:
    return np.array([", ".join(map(str, index)) for index in np.ndindex(shape)])


def _parts(returned: Any, n: int | None) -> dict[str, Any]:
    """What a system's g returned, by component."""
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if hasattr(returned, "keys"):
        parts = {str(name): part for name, part in returned.items()}
    else:
        sequence = returned if isinstance(returned, list | tuple) else ()
        array = None if sequence else _numbers(returned)
        if array is not None and array.ndim == (1 if n is None else 2):
            if n is not None and len(array) != n:
                raise BadReturnError(
                    f"g returned values of shape {array.shape}, but shape ({n}, k) was expected: "
                    "a row per point and a column per margin. A list of k arrays serves as well"
                )
            sequence = list(array.T)
        parts = {f"g{position}": part for position, part in enumerate(sequence, 1)}
    if not parts:
        raise BadReturnError(
            f"g returned {shown(returned)}, but with system= a sequence or a dict of margins "
            "was expected"
        )
    return parts
