"""Where the structure fails: the margin, and the place in its field, that governs each failure."""

from collections.abc import Sequence

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.estimate import Estimate, Failures
from bayesrel.core.fields import Field
from bayesrel.core.protocol import Task
from bayesrel.problem.returns import WHOLE, is_numbered
from bayesrel.results.records import Location, Places


def located(estimate: Estimate) -> Failures | None:
    """The failures whose places are known: the sample, or else the design points."""
    if not (found := estimate.design_points):
        return estimate.failures
    points = np.array([point.beta * point.direction for point in found])
    return Failures(points, np.array([point.share for point in found]), np.zeros(len(found)))


def places_of(estimate: Estimate, task: Task, names: Sequence[str] | None) -> Places | None:
    """None if g is one plain number, so that there is nothing to tell apart."""
    failures, names = located(estimate), names or (WHOLE,)
    if failures is None or not (len(names) > 1 or task.fields or task.failed_places):
        return None
    if estimate.surrogate is not None:
        columns, labels = estimate.surrogate.locate(failures.points)
    elif estimate.design_points:
        columns = np.array([point.columns[0] for point in estimate.design_points])
        labels = _nearest_labels(failures.points, columns, task)
    else:
        columns, labels = _observed(failures, task, len(names))
    known = (failures.margins > -np.inf) & (failures.weights > 0)
    pairs = list(zip(columns[known].tolist(), labels[known].tolist(), strict=True))
    numbers = {pair: number for number, pair in enumerate(dict.fromkeys(pairs))}
    if len(names) == 1 and not any(label for _, label in numbers):
        return None
    governing = np.full(len(known), -1)
    governing[known] = [numbers[pair] for pair in pairs]
    return Places(tuple((names[column], label or None) for column, label in numbers), governing)


def locations(places: Places | None, weights: Floats) -> tuple[Location, ...]:
    """Each place with its share of the weights (n,) of the failures, the largest first."""
    if places is None or not weights.sum() > 0:
        return ()
    shares = np.bincount(places.governing + 1, weights, len(places.names) + 1)[1:] / weights.sum()
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    named = ((*places.names[row], min(float(shares[row]), 1.0)) for row in order.tolist())
    return tuple(Location(margin, label, share) for margin, label, share in named)


def mode_locations(
    places: Places | None, failures: Failures, design_points: Floats
) -> list[Location | None]:
    """The place that governs most of the failures nearest to each design point (m, d)."""
    if len(design_points) == 0:
        return []
    nearness = failures.points @ design_points.T - (design_points**2).sum(axis=1) / 2
    nearest, everywhere = nearness.argmax(axis=1), locations(places, failures.weights)
    whole = {(place.margin, place.label): place for place in everywhere}
    found = (
        locations(places, failures.weights * (nearest == i)) for i in range(len(design_points))
    )
    return [whole[own[0].margin, own[0].label] if own else None for own in found]


def component_shares(
    estimate: Estimate, task: Task, names: Sequence[str] | None
) -> dict[str, float]:
    """The share of the probability in which each margin of a system fails."""
    failures, shares = estimate.failures, estimate.component_shares
    if names is None or not estimate.probability > 0:
        return {}
    if failures is not None and (numbered := numbered_field(task)) is not None:
        names, weights = numbered.labels.tolist(), failures.weights / failures.weights.sum()  # type: ignore[union-attr]
        if estimate.surrogate is not None:
            shares = estimate.surrogate.field_shares(failures.points, weights, len(numbered.values))
        else:
            rows = {key: field.values for key, (field,) in task.fields.items() if field}
            shares = _failing(failures, rows, len(numbered.values))
    elif len(names) == 1:
        return {names[0]: 1.0}
    elif shares is None and failures is not None:
        shares = _failing(failures, task.failed_components, len(names))
    if shares is None or not shares.any():
        return {}
    return dict(zip(names, np.minimum(shares, 1.0).tolist(), strict=True))


def numbered_field(task: Task) -> Field | None:
    """A run's field, if g returns one plain array of a fixed and modest length.

    Its entries g1, g2 and so on are then also the components of the system.
    """
    fields = [run[0] if len(run) == 1 else None for run in task.fields.values()]
    if not fields or (first := fields[0]) is None or not is_numbered(first.labels):
        return None
    return first if all(field and field.matches(first) for field in fields) else None


def entries_of(estimate: Estimate, task: Task) -> Floats | None:
    """The margins (n, k) of such an array at the surrogate's runs, NaN for a crash."""
    if estimate.surrogate is None or (numbered := numbered_field(task)) is None:
        return None
    entries = np.full((len(estimate.surrogate.points), len(numbered.values)), np.nan)
    for row, point in zip(entries, estimate.surrogate.points, strict=True):
        for field in filter(None, task.fields.get(point.tobytes(), ())):
            row[:] = field.values
    return entries


def _failing(failures: Failures, margins: dict[bytes, Floats], count: int) -> Floats:
    total, shares = failures.weights.sum(), np.zeros(count)
    for point, weight in zip(failures.points, failures.weights, strict=True):
        if (own := margins.get(point.tobytes())) is not None and weight > 0:
            shares += weight / total * (own <= 0)
    return shares


def _nearest_labels(points: Floats, columns: Ints, task: Task) -> np.ndarray:
    """The label (m,) in each column that the failed run nearest to each point (m, d) had."""
    if not task.failed_places:
        return np.full(len(points), "")
    runs = np.array([np.frombuffer(key) for key in task.failed_places])
    labels = np.array(list(task.failed_places.values()))
    nearest = [np.linalg.norm(runs - point, axis=1).argmin() for point in points]
    return np.asarray(labels[nearest, columns])


def _observed(failures: Failures, task: Task, count: int) -> tuple[Ints, np.ndarray]:
    """The governing column and label (n,) that each of a sampler's failed runs had."""
    keys = [point.tobytes() for point in failures.points]
    margins = np.array([task.failed_components.get(key, np.zeros(count)) for key in keys])
    columns = task.system.governing(margins.reshape(-1, count))
    unlabelled = ("",) * count
    labels = [
        task.failed_places.get(key, unlabelled)[j] for key, j in zip(keys, columns, strict=True)
    ]
    return columns, np.array(labels, dtype=str)
