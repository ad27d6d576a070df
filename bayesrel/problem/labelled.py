"""An array whose entries keep the names of their places through arithmetic."""

from collections import deque
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Labels = NDArray[np.str_]
# Functions that are not ufuncs, and yet leave every entry in its place.
_IN_PLACE = (np.where, np.clip, np.round, np.around, np.nan_to_num, np.copy, np.interp, np.select)
_recent: deque[Labels] = deque(maxlen=8)


class Labelled(np.ndarray):
    """Values (m,) with `labels` (m,). An operation that may move them drops the labels."""

    labels: Labels | None

    def __new__(cls, values: ArrayLike, labels: ArrayLike | None) -> Self:
        array = np.asarray(values).view(cls)
        array.labels = None if labels is None else np.asarray(labels, dtype=str)
        return array

    def __array_finalize__(self, source: Any) -> None:
        self.labels = None

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*_bare(operands), **_bare(options))
        elementwise = method == "__call__" and ufunc.signature is None
        return _relabelled(result, operands) if elementwise else result

    def __array_function__(
        self, function: Callable[..., Any], types: Any, operands: Any, options: Any
    ) -> Any:
        result = function(*_bare(operands), **_bare(options))
        if function in (np.concatenate, np.hstack):
            labels = [getattr(part, "labels", None) for part in operands[0]]
            if result.ndim == 1 and all(part is not None for part in labels):
                return Labelled(result, np.concatenate(labels))  # type: ignore[arg-type]
        return _relabelled(result, operands) if function in _IN_PLACE else result

    def __getitem__(self, index: Any) -> Any:
        """By position, or by one label."""
        if isinstance(index, str):
            rows = np.flatnonzero(self.labels == index)
            if len(rows) != 1:
                raise KeyError(f"{len(rows)} entries have the label {index!r}")
            index = rows[0]
        part = np.asarray(self)[index]
        return (
            Labelled(part, self.labels[index])
            if self.labels is not None and part.ndim == 1
            else part
        )

    def copy(self, *order: Any, **options: Any) -> Any:
        return Labelled(np.array(self), self.labels)

    def astype(self, *kind: Any, **options: Any) -> Any:
        return Labelled(np.asarray(self).astype(*kind, **options), self.labels)

    def sort(self, *axis: Any, **options: Any) -> None:
        self.labels = None
        super().sort(*axis, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return Labelled, (np.asarray(self), self.labels)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return self.__reduce__()

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __str__(self) -> str:
        return str(np.asarray(self))


def shared(labels: Labels) -> Labels:
    """The copy of these labels that earlier runs hold, so that a study keeps them once."""
    for known in tuple(_recent):
        if known is labels or np.array_equal(known, labels):
            return known
    _recent.append(labels)
    return labels


def _bare(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_bare, value))
    if isinstance(value, dict):
        return {key: _bare(part) for key, part in value.items()}
    return np.asarray(value) if isinstance(value, Labelled) else value


def _relabelled(result: Any, operands: Any) -> Any:
    for operand in operands if isinstance(result, np.ndarray) else ():
        labels = operand.labels if isinstance(operand, Labelled) else None
        if labels is not None and labels.shape == result.shape:
            return Labelled(result, labels)
    return result
