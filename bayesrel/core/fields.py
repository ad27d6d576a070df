"""A field: one value for each element, member or time step of a run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesrel.core.arrays import Floats

# A series system of more margins than this is a field, and its margins share one model.
FEW_MARGINS = 16
MOST_MARGINS = 1_000_000


@dataclass(frozen=True, eq=False)
class Field:
    """`values` (m,), and the `labels` (m,) of their places; None counts them from zero.

    A place may stand twice, as for a stress that is limited in both signs.
    """

    values: Floats
    labels: NDArray[np.str_] | None = None

    def label(self, row: int) -> str:
        return str(row if self.labels is None else self.labels[row])

    def matches(self, other: "Field") -> bool:
        """Whether both have the same places in the same order, which remeshing upsets."""
        if self.labels is None or other.labels is None:
            return self.labels is other.labels and len(self.values) == len(other.values)
        return self.labels is other.labels or np.array_equal(self.labels, other.labels)


# For each component of one run, the field whose least value is its margin, if it has one.
Fields = tuple[Field | None, ...]
