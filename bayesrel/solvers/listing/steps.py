"""Which blocks continue a table, as pages and sets do, and which repeat it for a new step.

In doubt a block continues the table: an extreme over too many rows errs on the safe side.
"""

import numpy as np

from bayesrel.core.arrays import Ints
from bayesrel.solvers.listing.lines import set_in, without_numbers
from bayesrel.solvers.listing.rows import Part, Rows
from bayesrel.text.numbers import typed


def steps_of(rows: Rows, parts: list[Part]) -> list[list[Part]]:
    if len(parts) < 2:
        return [parts] if parts else []
    keys = np.frombuffer(rows.keys, dtype=np.int64)
    earlier = _earlier(keys)
    # Rows without names, such as totals, can only be told apart by the shape of their blocks.
    history = _is_history(rows, parts)
    alike = len({part.stop - part.start for part in parts}) == 1 and not history
    steps = [[parts[0]]]
    for part in parts[1:]:
        step = steps[-1]
        if part.keyed and step[0].keyed:
            repeats = _repeats(part, step, keys, earlier)
        else:
            same_rows = _same_keys(part, step[0], keys) or (alike and not part.paged)
            restamped = part.stamp != step[-1].stamp and not (history and part.paged)
            repeats = restamped or (same_rows and _same_set(part, step[0]))
        if not repeats:
            step.append(part)
            continue
        # A set that is new in this step has joined the last one, and moves over.
        start = len(step)
        while part.stamp != step[0].stamp and step[start - 1].stamp == part.stamp:
            start -= 1
        steps.append([*step[start:], part])
        del step[start:]
    return steps


def _repeats(part: Part, step: list[Part], keys: Ints, earlier: Ints) -> bool:
    first, last = step[0], step[-1]
    if part.stop == part.start:
        return part.stamp != last.stamp
    restamped = part.stamp != first.stamp
    own = earlier[part.start : part.stop]
    # A page may break within the rows of one element.
    if (
        not restamped
        and last.stop > last.start
        and (part.paged or keys[first.start] != keys[last.stop - 1])
    ):
        own = own[~np.logical_and.accumulate(keys[part.start : part.stop] == keys[last.stop - 1])]
        if part.paged and not len(own) and earlier[part.stop - 1] == first.start == last.stop - 1:
            return True  # one row on each page, and always the same
    repeated = np.count_nonzero(own >= first.start)
    if not repeated or restamped:
        return bool(repeated)
    if part.stamp:  # at one time, only the very same table again is a step, as for mode shapes
        return part.title == first.title and _same_keys(part, first, keys)
    mostly = 2 * repeated > len(own) or keys[part.start] == keys[first.start]
    alike = _same_set(part, first) and without_numbers(part.title) == without_numbers(first.title)
    return _same_keys(part, first, keys) or bool(mostly and alike)


def _same_keys(part: Part, other: Part, keys: Ints) -> bool:
    return np.array_equal(keys[part.start : part.stop], keys[other.start : other.stop])


def _same_set(part: Part, other: Part) -> bool:
    return part.title == other.title or set_in(part.title) == set_in(other.title)


def _is_history(rows: Rows, parts: list[Part]) -> bool:
    """Whether the first column runs on from one block into the next, as time does."""
    first, second = parts[:2]
    if first.keyed or first.stop - first.start < 2 or second.stop == second.start:
        return False
    places = (first.start, first.stop - 1, second.start)
    times = [time for row in places if (time := typed(rows.label(row))) is not None]
    return len(set(times)) == len(places) and sorted(times) in (times, times[::-1])


def _earlier(keys: Ints) -> Ints:
    """For each row, the last one before it with the same label, or -1."""
    order = np.argsort(keys, kind="stable").astype(np.int32)
    ranked = keys[order]
    same = ranked[1:] == ranked[:-1]
    earlier = np.full(len(keys), -1, dtype=np.int32)
    earlier[order[1:][same]] = order[:-1][same]
    return earlier  # type: ignore[return-value]
