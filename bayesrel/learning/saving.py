"""A learned surrogate as a store keeps it, so that it predicts again with no fitting."""

from bayesrel.core.protocol import Task
from bayesrel.learning.surrogate import LearnedMargin
from design.states import notable_states
from surrogates import saving
from surrogates.features import Features


def dump(surrogate: LearnedMargin) -> saving.State:
    return {
        "edition": saving.edition(),
        "components": [saving.dump_component(part) for part in surrogate.components],
        "crashes": surrogate.crashes and saving.dump_process(surrogate.crashes),
        "modelled": surrogate.modelled,
        "crashes_fail": surrogate.crashes_fail,
        "labels": surrogate.labels,
    }


def load(state: saving.State, task: Task) -> LearnedMargin:
    """`task.known` holds the surrogate's runs, in its own order."""
    if list(state["edition"]) != saving.edition() or task.known is None:
        raise saving.UnsavableError
    features = Features(task.dimension, task.inputs)
    return LearnedMargin(
        *task.known,
        state["modelled"],
        tuple(saving.load_component(part, features) for part in state["components"]),
        task.system,
        state["crashes"] and saving.load_process(state["crashes"], features),
        state["crashes_fail"],
        tuple(notable_states(task.inputs)),
        tuple(state["labels"]),
    )
