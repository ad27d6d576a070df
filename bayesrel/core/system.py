"""How the margins of several components combine into the margin of a system."""

from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bayesrel.core.arrays import Floats, Ints


@dataclass(frozen=True)
class System:
    """A system fails when every component of some cut set fails.

    `layout` is "series", "parallel", or cut sets given as column numbers.
    """

    layout: Literal["series", "parallel"] | tuple[tuple[int, ...], ...] = "series"

    def cut_sets(self, components: int) -> tuple[tuple[int, ...], ...]:
        if isinstance(self.layout, tuple):
            return self.layout
        if self.layout == "series":
            return tuple((column,) for column in range(components))
        return (tuple(range(components)),)

    def margin(self, margins: Floats) -> Floats:
        """min over cut sets of max over their components: (..., k) to (...)."""
        if margins.shape[-1] == 1:
            return margins[..., 0]
        if self.layout == "series":
            return np.asarray(margins.min(axis=-1))
        cuts = self.cut_sets(margins.shape[-1])
        return np.asarray(reduce(np.minimum, (margins[..., cut].max(axis=-1) for cut in cuts)))

    def governing(self, margins: Floats) -> Ints:
        """The column (n,) whose margin (n, k) is the system's: in a cut set, the last to fail."""
        return np.asarray((margins == self.margin(margins)[:, None]).argmax(axis=1))

    def standing(self, margins: Floats) -> NDArray[np.int8]:
        """Margins (n, k) of failures at a byte each, which still show what fails and governs.

        1 is safe, 0 has failed, -1 is at the system's own margin and -2 is below it.
        """
        system = self.margin(margins)[:, None]
        return (margins > 0).astype(np.int8) - (margins <= system) - (margins < system)
