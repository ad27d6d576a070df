"""The one Metropolis loop, for a target φ(u) · exp(log_potential(values(u))).

On a true level set the values are margins and the log-potential is 0 or −∞. On a coverage
function they are the coverage, and it is their logarithm.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel.core.arrays import Floats, Ints
from bayesrel.core.protocol import Steps
from bayesrel.sampling.moves import Move

# Points (n, d) to values (n,) or (n, k); `Task.evaluate` is one.
Evaluate = Callable[[Floats], Steps[Floats]]
# Values to the log-potential (n,).
LogPotential = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Chains:
    """Every state that the chains took after their seeds, sweep by sweep, and their ends."""

    points: Floats  # (m, d), m the sum of the steps; empty unless the states were kept
    values: Floats  # (m,) or (m, k)
    seeds: Ints  # (m,), the seed from which each state descends
    last_points: Floats  # (n, d)
    last_values: Floats  # (n,) or (n, k)
    acceptance: float  # the share of steps that moved


def metropolis(
    points: Floats,
    values: Floats,
    *,
    steps: int | Ints,
    move: Move,
    evaluate: Evaluate,
    log_potential: LogPotential,
    rng: np.random.Generator,
    keep: bool = True,
) -> Steps[Chains]:
    """Advance a chain from each seed (n, d) by `steps`, one number or one (n,) for each.

    The chains go in step, so `evaluate` gets one batch a sweep. A step costs at most one
    run, and none if the move proposes the point it is at. With `keep=False` only the
    ends are returned.
    """
    lengths = np.broadcast_to(steps, len(points))
    points, values = points.copy(), values.copy()
    potentials = np.array(log_potential(values), dtype=float)
    total = int(lengths.sum())
    size = total if keep else 0
    states, state_values = np.empty((size, points.shape[1])), np.empty((size, *values.shape[1:]))
    seeds = np.empty(size, dtype=np.intp)
    done = moved = 0
    for sweep in range(1, int(lengths.max(initial=0)) + 1):
        active = np.flatnonzero(lengths >= sweep)
        current = points if len(active) == len(points) else points[active]
        candidates, log_ratios = move.propose(current, rng)
        acceptance = np.zeros(len(active))
        fresh = np.flatnonzero((candidates != current).any(axis=1))
        if len(fresh):
            chains = active[fresh]
            candidates = candidates if len(fresh) == len(active) else candidates[fresh]
            new_values = yield from evaluate(candidates)
            new_potentials = log_potential(new_values)
            acceptance[fresh] = _acceptance(new_potentials, potentials[chains], log_ratios[fresh])
            taken = np.flatnonzero(rng.random(len(fresh)) < acceptance[fresh])
            movers = chains[taken]
            points[movers], values[movers] = candidates[taken], new_values[taken]
            potentials[movers] = new_potentials[taken]
            moved += len(taken)
        move.adapt(acceptance, sweep)
        if keep:
            rows = slice(done, done + len(active))
            states[rows], state_values[rows], seeds[rows] = points[active], values[active], active
            done += len(active)
    return Chains(states, state_values, seeds, points, values, moved / max(total, 1))


def _acceptance(new: Floats, old: Floats, log_ratios: Floats) -> Floats:
    """min(1, Hastings ratio). A chain that is outside the target takes any step into it."""
    change = np.subtract(new, old, out=np.full(len(new), -np.inf), where=new > -np.inf)
    return np.asarray(np.exp(np.minimum(change + log_ratios, 0.0)))


def level_set(level: float) -> LogPotential:
    """The log-potential of {margin ≤ level}."""
    return lambda margins: np.where(margins <= level, 0.0, -np.inf)
