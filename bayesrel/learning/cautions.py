"""Why a study of the default method stopped, what limits its answer, and what to do about it."""

from bayesrel.core.codes import Notice, code_of
from bayesrel.core.estimate import Estimate
from bayesrel.learning.limits import MOST_MODELLED, NEGLIGIBLE
from bayesrel.learning.search import Search
from surrogates.selection import FEW_INPUTS

REASONS = {
    "converged": "the error is within the tolerance, and the search for failure modes has ended",
    "stalled": "more runs no longer improved the surrogate",
    "abandoned": "the search found no region in which failure is likely",
    "limit": f"the surrogate reached its limit of {MOST_MODELLED:,} runs",
    "budget": "the budget ran out",
}
REMESHED = Notice(
    "remeshed",
    "The rows of a field change from run to run, as remeshing makes them, so only their least "
    "margin was learned. That takes more runs, and a place that governs in none of them can be "
    "missed. Keep one mesh and move its nodes, or return a margin for each fixed region.",
)
SEARCH_INCOMPLETE = Notice(
    "search_incomplete",
    "g looks like the least of several margins, and with so many inputs the search could not "
    "visit every direction: a further failure mode would raise the probability. Return a margin "
    "for each way of failing with system=, or search further with a smaller tolerance.",
)
ROOM_LEFT = Notice(
    SEARCH_INCOMPLETE.code,
    f"{SEARCH_INCOMPLETE} The upper end of the interval leaves room for a lesser mode.",
)
# Forecast errors of so many sds are worth a word.
SURPRISING = 2.5


def cautions(estimate: Estimate, search: Search) -> list[Notice]:
    if estimate.probability < NEGLIGIBLE:
        return []
    found = [REMESHED] * search.learner.remeshed + [ROOM_LEFT] * search.planner.explorer.incomplete
    if estimate.converged or code_of(estimate.stop_reason) == "contradicted":
        return found
    if (error := search.learner.forecast_error) > SURPRISING:
        text = (
            f"The surrogate's latest errors were {error:.1f} times what it expected, and the "
            "interval is widened to match. Raise the budget; if g is the least of several "
            "margins, return them all with system=."
        )
        found.append(Notice("budget_surprised", text))
    modes = "" if search.planner.explored else ", and a failure mode may have been missed"
    text = (
        f"The estimate has not reached its tolerance{modes}. Raise the budget; with "
        "store= the study continues from the runs that it has."
    )
    found.append(Notice("budget", text))
    if search.task.dimension > FEW_INPUTS and estimate.cov > 0.15:
        text = (
            f"No few directions among the {search.task.dimension} inputs explained g "
            'within this budget. If thousands of runs are affordable, use method="nis".'
        )
        found.append(Notice("many_directions", text))
    return found
