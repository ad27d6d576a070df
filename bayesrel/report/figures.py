"""The plots that suit a result, as images that need no other file."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes

from bayesrel import plots
from bayesrel.plots.fits import probability_plot
from bayesrel.plots.style import NothingToPlotError
from bayesrel.plots.views import TowardsFailure, view_of
from bayesrel.results.fits import fits_of
from bayesrel.results.result import Result

# Past Latin, Greek and Cyrillic, matplotlib's font has no letters, and the browser's must serve.
_LAST_LETTER = "\u052f"


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    source: str  # a data URL


def figures(result: Result) -> list[Figure]:
    made = []
    with _styled(result):
        for plot, title, caption in _wanted(result):
            with suppress(NothingToPlotError):
                made.append(Figure(title, caption, _source(plot(result))))
    return made


def fit_figures(result: Result) -> list[tuple[Figure, list[list[str]]]]:
    """For each fitted input, its probability plot and its table of families."""
    caption = (
        "The data should follow the solid curve. Where the curves part, beyond the data, the "
        "choice of family decides the answer."
    )
    with _styled(result):
        return [
            (
                Figure(f"The fit of {name}", caption, _source(probability_plot(name, fit))),
                fit._comparison(),
            )
            for name, fit in fits_of(result._problem).items()
        ]


@contextmanager
def _styled(result: Result) -> Iterator[None]:
    problem = result._problem
    words = "".join([*problem.names, *problem.units.values(), *(result._component_names or ())])
    settings = {
        "svg.fonttype": "path" if max(words) <= _LAST_LETTER else "none",
        "svg.hashsalt": "bayesrel",
    }
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _source(ax: Axes) -> str:
    figure = ax.get_figure(root=True)
    assert figure is not None
    figure.savefig(image := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def _wanted(result: Result) -> Iterator[tuple[Callable[[Result], Axes], str, str]]:
    yield plots.history, "The estimate along the way", _history_caption(result)
    yield (
        plots.limit_state,
        "Where it fails" if result.modes else "Where it was sought",
        _slice_caption(result),
    )
    yield (
        plots.exceedance,
        "At other thresholds",
        "The probability, had failure begun at another value of g.",
    )
    yield (
        plots.leave_one_out,
        "Can the surrogate be trusted?",
        "Each run is predicted from all the others. The points should lie on the diagonal, "
        "above all near 0, and about 1 in 20 may fall outside its range.",
    )
    if result._problem.dimension > 1:
        yield (
            plots.importance,
            "Which inputs matter",
            "Each input's part in reaching failure. It pays most to know the top ones better.",
        )
    if len(result.modes) > 1:
        yield plots.modes, "Failure modes", "The share and the probability of each way of failing."
    parents = [node["parent"] for node in result._estimate.details.get("tree", ())]
    if len(set(parents)) < len(parents):
        yield (
            plots.tree,
            "Branches of the search",
            "Each row follows one branch to ever rarer levels, and ends with its share of the "
            "failures or with why it stopped.",
        )


def _history_caption(result: Result) -> str:
    if result.probability == 0:
        return "The upper bound as the runs came in. Only the last one stands."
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
    if dimension <= 2:
        return text
    if isinstance(view_of(result), TowardsFailure):
        text += " No two inputs lead, so the axes mix them all."
    elif result.surrogate is not None:
        held = "the design point of mode 1" if result.modes else "their medians"
        text += f" The other inputs are held at {held}."
    return text + " Runs off this slice are fainter." * (result.surrogate is not None)
