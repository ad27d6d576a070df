"""The design points of a system: a search for each cut set, from each start."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.protocol import BudgetSpentError, Steps, Task
from bayesrel.sampling.design_point import Found, Outcome, Search
from bayesrel.sampling.differences import curvatures
from bayesrel.sampling.directions import unit
from bayesrel.sampling.planes import Planes

# Design points nearer each other than this, in standard deviations, are one.
SAME_POINT = 0.4
# Where g has no slope, as at a saddle, the search starts again so often at this distance.
RESTARTS, RESTART_RADIUS = 2, 2.0
# The least step of second differences, and the most that noise may add to beta × curvature.
CURVATURE_STEP, CURVATURE_NOISE = 0.2, 0.03


@dataclass
class Tangent:
    """The failure region about one design point."""

    cut: tuple[int, ...]
    found: Found
    planes: Planes
    curvatures: Floats | None = None

    def __post_init__(self) -> None:
        self.point, self.pulls = self.planes.nearest()
        self.distance = float(np.linalg.norm(self.point))
        self.direction = unit(self.point) if self.distance > 1e-9 else self.planes.normals[0]

    @property
    def columns(self) -> tuple[int, ...]:
        """The margins that are zero at the design point, the one that holds it most first."""
        order = np.argsort(-self.pulls)[: max(np.count_nonzero(self.pulls), 1)]
        return tuple(dict.fromkeys(self.cut[j] for j in self.found.columns[order]))

    @property
    def corner(self) -> bool:
        return bool(np.count_nonzero(self.pulls) > 1)


@dataclass
class Analysis:
    """The searches of one study. If the origin fails it is `inverted`, and they seek safety."""

    task: Task
    step: float
    inverted: bool = False
    width: int = 1  # how many margins g gives
    tangents: list[Tangent] = field(default_factory=list)
    # How the last search ended for each cut set that has no design point, or that was cut short.
    lost: list[Outcome] = field(default_factory=list)
    _seen: dict[bytes, Floats] = field(default_factory=dict)

    def find(self, starts: Sequence[Floats], more: int) -> Steps[None]:
        """Search from these points (d,), and from so many `more` that lie away from those found."""
        origin = (yield from self._components(np.zeros((1, self.task.dimension))))[0]
        if np.isnan(origin).any():
            self.lost.append("crash")
            return
        self.inverted, self.width = bool(self.task.system.margin(origin) < 0), len(origin)
        for cut in self._cuts(origin):
            before = len(self.tangents)
            outcomes: list[Outcome] = []
            for number in range(len(starts) + more + RESTARTS):
                if number < len(starts):
                    start = starts[number]
                elif number < len(starts) + more or set(outcomes) == {"flat"}:
                    start = self._elsewhere(self.tangents[before:])
                else:
                    break
                found = yield from Search(partial(self._margins, cut), self.step).run(start)
                outcomes.append(found.outcome)
                self._keep(cut, found)
                if found.outcome == "budget":
                    self.lost.append("budget")
                    return
            if len(self.tangents) == before:
                self.lost.append(outcomes[-1])

    def bend(self) -> Steps[None]:
        """Measure the curvatures at each design point that is no corner, the nearest first."""
        for tangent in sorted(self.tangents, key=lambda tangent: tangent.distance):
            if tangent.corner or self.task.dimension == 1:
                continue
            wanted = np.sqrt(6**0.5 * tangent.found.noise * tangent.distance / CURVATURE_NOISE)
            step = max(CURVATURE_STEP, self.step, min(wanted, 1.0))
            margin = partial(self._margins, tangent.columns)
            try:
                tangent.curvatures = yield from curvatures(
                    margin, tangent.point, tangent.direction, step
                )
            except BudgetSpentError:
                self.lost.append("budget")
                return

    def _cuts(self, origin: Floats) -> Sequence[tuple[int, ...]]:
        """The sets of margins to bring to zero together."""
        cuts = self.task.system.cut_sets(len(origin))
        if not self.inverted:
            return cuts
        # The system is safe once each cut set has a safe margin; the least failed stands for it.
        leaders = {max(cut, key=origin.__getitem__) for cut in cuts}
        return [(j,) for j in cuts[0]] if len(cuts) == 1 else [tuple(sorted(leaders))]

    def _keep(self, cut: tuple[int, ...], found: Found) -> None:
        unfinished = found.outcome == "budget" and all(t.cut != cut for t in self.tangents)
        if found.planes is None or not (found.outcome == "found" or unfinished):
            return
        new = Tangent(cut, found, found.planes)
        twins = (t for t in self.tangents if t.cut == cut)
        if all(np.linalg.norm(t.point - new.point) > SAME_POINT for t in twins):
            self.tangents.append(new)

    def _elsewhere(self, known: list[Tangent]) -> Floats:
        """Of some random directions, the one farthest from the design points so far."""
        directions = unit(self.task.rng.standard_normal((4 * len(known) + 1, self.task.dimension)))
        if not known:
            return np.asarray(RESTART_RADIUS * directions[0])
        nearness = (directions @ np.array([t.direction for t in known]).T).max(axis=1)
        radius = max(min(t.distance for t in known), RESTART_RADIUS)
        return np.asarray(radius * directions[nearness.argmin()])

    def _margins(self, cut: tuple[int, ...], points: Floats) -> Steps[Floats]:
        margins = (yield from self._components(points))[:, cut]
        return -margins if self.inverted else margins

    def _components(self, points: Floats) -> Steps[Floats]:
        """No point is run twice, so the cut sets share their first gradient."""
        keys = [point.tobytes() for point in points + 0.0]
        new = {key: row for row, key in enumerate(keys) if key not in self._seen}
        if new:
            margins = yield from self.task.components(points[list(new.values())])
            self._seen.update(zip(new, margins, strict=True))
        return np.array([self._seen[key] for key in keys])
