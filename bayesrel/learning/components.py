"""A study's runs as the models take them: for each component a margin, and perhaps a field."""

from dataclasses import dataclass

import numpy as np

from bayesrel.core.arrays import Floats, Mask
from bayesrel.core.fields import FEW_MARGINS, Field
from bayesrel.learning.runs import Runs


@dataclass(frozen=True)
class ComponentRuns:
    margins: Floats  # (n,)
    # The margins (k,) behind each run, if every run has the same places, and their labels.
    field: list[Floats] | None = None
    places: Field | None = None
    remeshed: bool = False


def is_pooled(runs: Runs) -> bool:
    """Whether the system's own components are so many that they make one field."""
    return runs.task.system.layout == "series" and runs.margins.shape[1] > FEW_MARGINS


def by_component(runs: Runs, rows: Mask) -> list[ComponentRuns]:
    margins = runs.margins[rows]
    if is_pooled(runs):
        return [ComponentRuns(margins.min(axis=1), list(margins))]
    none = (None,) * margins.shape[1]
    fields = [runs.task.fields.get(point.tobytes()) or none for point in runs.points[rows]]
    return [
        _with_field(column, [run[index] for run in fields])
        for index, column in enumerate(margins.T)
    ]


def _with_field(margins: Floats, fields: list[Field | None]) -> ComponentRuns:
    present = [field for field in fields if field is not None]
    if not all(field.matches(present[0]) for field in present):
        return ComponentRuns(margins, remeshed=True)
    if len(present) < len(fields) or len(present[0].values) == 1:
        return ComponentRuns(margins)
    return ComponentRuns(margins, [np.asarray(field.values) for field in present], present[0])
