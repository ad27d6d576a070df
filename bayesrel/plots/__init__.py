"""Plots of a result. Each draws on the axes it is given, or on new ones, and returns them.

New axes belong to a figure of their own, `ax.figure`, of which pyplot knows nothing.
"""

from bayesrel.plots.branches import tree
from bayesrel.plots.estimates import comparison, exceedance, history
from bayesrel.plots.places import locations
from bayesrel.plots.shares import importance, modes
from bayesrel.plots.sizing import sweep
from bayesrel.plots.slices import limit_state
from bayesrel.plots.validation import leave_one_out

__all__ = [
    "comparison",
    "exceedance",
    "history",
    "importance",
    "leave_one_out",
    "limit_state",
    "locations",
    "modes",
    "sweep",
    "tree",
]
