"""How the margins of several components combine into the margin of a system."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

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
        return np.asarray(np.min([margins[..., cut].max(axis=-1) for cut in cuts], axis=0))

    def governing(self, margins: Floats) -> Ints:
        """The column (n,) whose margin (n, k) is the system's: in a cut set, the last to fail."""
        return np.asarray((margins == self.margin(margins)[:, None]).argmax(axis=1))
