"""The hill-valley test: do two points lie in the same niche of the limit state?

The test and its name come from maximisation (Ursem, 1999). Here low margins are sought, so what
parts two niches is a barrier: a point between them whose margin is above both of theirs.
"""

import numpy as np

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.protocol import Steps
from bayesrel.sampling.metropolis import Evaluate


def same_niche(
    first: Floats,
    first_margins: Floats,
    second: Floats,
    second_margins: Floats,
    evaluate: Evaluate,
) -> Steps[Mask]:
    """For n pairs, whether the midpoint's margin is no higher than the higher end's, (n,).

    Points are (n, d) and margins (n,); one side may be a single point (d,) with its margin.
    The midpoints are evaluated in one batch.
    """
    midpoints = np.atleast_2d((first + second) / 2)
    if len(midpoints) == 0:
        return np.zeros(0, dtype=bool)
    margins = yield from evaluate(midpoints)
    return np.asarray(margins <= np.maximum(first_margins, second_margins))
