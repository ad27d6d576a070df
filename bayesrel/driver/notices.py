"""What a study has to say about the runs in its store."""

from collections.abc import Sequence

from bayesrel.core.codes import Notice, code_of
from bayesrel.core.protocol import Method
from bayesrel.driver.replay import Replay
from bayesrel.store.fields import MOST_FIELD_VALUES

PROVISIONAL = Notice("provisional", "This result is provisional: go on with the study.")
UNFINISHED = Notice("unfinished", "the study is unfinished and waits for more runs")


def diverged(method: Method, unused: int) -> Notice:
    cause = (
        f"Resumed, {method.name} chose other points than before, as it may on another machine or "
        "release, or when a crashed run has been mended"
    )
    if method.learns:
        return Notice("diverged", f"{cause}. It goes on from all stored runs, in the same budget.")
    return Notice(
        "diverged",
        f"{cause}, and could not reuse {unused:,} of its runs. They still count in its budget.",
    )


def set_aside(reasons: Sequence[str]) -> Notice:
    return Notice(
        "runs-set-aside",
        f"The margin cannot be worked out for {len(reasons):,} of the stored runs ({reasons[0]}). "
        "They stay in the store, and are not used.",
    )


def large_fields(size: int) -> Notice:
    return Notice(
        "large-fields",
        f"Each run gives {size:,} margins, and a study keeps {MOST_FIELD_VALUES:,} in all. After "
        f"{MOST_FIELD_VALUES // size:,} runs only the least margin is kept; return fewer of them.",
    )


def on_reuse(replay: Replay) -> list[Notice]:
    method, before = replay.stepper.settings.method, replay.before
    reused = sum(row.id in replay.used for row in before)
    if method.learns or not before:
        return []
    text = (
        f"Of the {len(before):,} runs already in the store, {method.name} could reuse {reused:,}: "
        "it can use only the very points that it asks for."
    )
    return [Notice("sampler-reuse", text)]


def rebuilt(probability: float | None) -> Notice:
    """Of a study that release 0.1 finished, whose store holds its figures and no more."""
    start = "These figures are those that an earlier release stored."
    if probability is None:
        return Notice("not-rebuilt", f"{start} This one cannot tell its failure modes.")
    return Notice(
        "rebuilt-differs",
        f"{start} From the same runs this one finds {probability:.2e}, outside their interval. "
        "Give the study a larger budget to settle it.",
    )


def without_budget_advice(warnings: Sequence[str]) -> tuple[str, ...]:
    """A method that was given nothing to spend takes its budget for spent."""
    return tuple(text for text in warnings if not (code_of(text) or "").startswith("budget"))
