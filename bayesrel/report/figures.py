"""The plots that suit a result, as images that need no other file."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import matplotlib.figure
import matplotlib.style
from matplotlib.axes import Axes

from bayesrel import plots
from bayesrel.core.checks import shown
from bayesrel.plots.fits import probability_plot
from bayesrel.plots.style import NothingToPlotError
from bayesrel.plots.views import TowardsFailure, view_of
from bayesrel.problem.problem import Problem
from bayesrel.report.tables import Table
from bayesrel.results.fits import fits_of
from bayesrel.results.result import Result
from bayesrel.results.summary import MOST_MODES

# Past Latin, Greek and Cyrillic, matplotlib's font has no letters, and the browser's must serve.
_LAST_LETTER = "\u052f"


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    source: str  # a data URL


Wanted = Iterable[tuple[Callable[[Result], Axes], str, str]]  # a plot, its title and caption


def own_figures(figures: Mapping[str, Any] | None) -> list[Figure]:
    """The user's, as they were drawn."""
    if not isinstance(figures, Mapping | None):
        raise TypeError(f"figures must be a dict of title to figure, not {shown(figures)}")
    for title, figure in (figures or {}).items():
        if not isinstance(figure, Axes | matplotlib.figure.Figure):
            raise TypeError(
                f"the figure {title!r} must be a matplotlib figure or axes, not {shown(figure)}"
            )
    return [Figure(str(title), "", _source(figure)) for title, figure in (figures or {}).items()]


def place_figures(result: Result) -> list[Figure]:
    wanted = [(plots.locations, "Where it fails first", "")]
    return drawn(result, wanted) if len(result.locations) > 1 else []


def failure_figures(result: Result) -> list[Figure]:
    return [] if result._bound_only else drawn(result, _of_failure(result))


def basis_figures(result: Result) -> list[Figure]:
    return drawn(result, _of_basis(result))


def fit_figures(problem: Problem) -> list[tuple[Figure, Table]]:
    """For each fitted input, its probability plot and its table of families."""
    caption = (
        "The data should follow the solid curve. Where the curves part, beyond the data, the "
        "choice of family decides the answer."
    )
    note = "Each family's share of the likelihood, and its fractiles of the next value."
    made = []
    with _styled(problem):
        for name, fit in fits_of(problem).items():
            heads, *rows = fit._comparison()
            figure = Figure(f"The fit of {name}", caption, _source(probability_plot(name, fit)))
            made.append((figure, Table([head.capitalize() for head in heads], rows, note=note)))
    return made


@contextmanager
def _styled(problem: Problem, names: Iterable[str] = ()) -> Iterator[None]:
    words = "".join([*problem.names, *problem._inputs.constants, *problem.units.values(), *names])
    settings = {
        "svg.fonttype": "path" if max(words) <= _LAST_LETTER else "none",
        "svg.hashsalt": "bayesrel",
    }
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _source(drawn: Axes | matplotlib.figure.Figure) -> str:
    figure = drawn.get_figure(root=True)
    assert figure is not None
    figure.savefig(image := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def drawn(result: Result, wanted: Wanted) -> list[Figure]:
    made = []
    with _styled(result._problem, [*(result._component_names or ()), *map(str, result.locations)]):
        for plot, title, caption in wanted:
            with suppress(NothingToPlotError):
                made.append(Figure(title, caption, _source(plot(result))))
    return made


def _of_failure(result: Result) -> Wanted:
    if len(result.modes) > MOST_MODES:
        yield plots.modes, "Failure modes", "The share and the probability of each way of failing."
    if result._problem.dimension > 1:
        yield (
            plots.importance,
            "Which inputs matter",
            "Each input's part in reaching failure. It pays most to know the top ones better.",
        )
    yield (
        plots.exceedance,
        "At other thresholds",
        "The probability, had failure begun at another value of g.",
    )


def _of_basis(result: Result) -> Wanted:
    if not result._approximate and (result._spanning is None or len(result.history) > 1):
        yield plots.history, "The estimate along the way", _history_caption(result)
    yield (
        plots.limit_state,
        "The limit state" if result.modes else "Where failure was sought",
        _slice_caption(result),
    )
    yield (
        plots.leave_one_out,
        "Can the surrogate be trusted?",
        "Each run is predicted from all the others. The points should lie on the diagonal, "
        "above all near 0, and about 1 in 20 may fall outside its range.",
    )
    parents = [node["parent"] for node in result._estimate.details.get("tree", ())]
    if len(set(parents)) < len(parents):
        yield (
            plots.tree,
            "Branches of the search",
            "Each row follows one branch to ever rarer levels, and ends with its share of the "
            "failures or with why it stopped.",
        )


def _history_caption(result: Result) -> str:
    if result._bound_only:
        return "The upper bound as the runs came in. Only the last one stands."
    if result._spanning is not None:
        return "The estimate as the runs came in, each time at the best design so far."
    if result.method == "bss":
        return "Each step is the probability of one stage's threshold; the last is that of failure."
    return "The estimate and its interval as the runs came in."


def _slice_caption(result: Result) -> str:
    dimension = result._problem.dimension
    if result.surrogate is None:
        text = "Inputs that fail, in proportion to their probability."
    elif dimension == 1:
        text = "The surrogate of g and its runs. The shading rises with the probability of failure."
    elif not result.modes:
        text = "The runs that were made. Any shading marks predicted failure."
    else:
        text = "Shading marks predicted failure; between dotted lines it is in doubt."
    if result._spanning is not None:
        text += " Runs that were made at other designs can lie on the wrong side."
    if dimension <= 2:
        return text
    if isinstance(view_of(result), TowardsFailure):
        text += " No two inputs lead, so the axes mix them all."
    elif result.surrogate is not None:
        held = "the design point of mode 1" if result.modes else "their medians"
        text += f" The other inputs are held at {held}."
    return text if result.surrogate is None else f"{text} Runs off this slice are fainter."
