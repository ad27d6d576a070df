"""A partition of the input space by flat walls."""

from dataclasses import dataclass

import numpy as np

from bayesrel.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Cells:
    """A point lies in the cell with the highest score, normal · u + offset.

    Voronoi cells, the classes of a linear classifier and cones about directions are all such.
    """

    normals: Floats  # (cells, d)
    offsets: Floats  # (cells,)

    def __call__(self, points: Floats) -> Ints:
        return np.asarray(np.argmax(points @ self.normals.T + self.offsets, axis=1))

    def only(self, cells: Ints) -> "Cells":
        return Cells(self.normals[cells], self.offsets[cells])
