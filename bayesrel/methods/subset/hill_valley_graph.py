"""The partitioner of `nsus`: communities of the hill-valley graph, parted by a linear SVC."""

import random
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from bayesrel.core.arrays import Floats, Ints, Mask
from bayesrel.core.protocol import Steps, Task
from bayesrel.methods.subset.cells import Cells
from bayesrel.methods.subset.levels import Level
from bayesrel.sampling.hill_valley import same_niche

# Above this dimension the box between two points is nearly always empty.
HISTORY_DIMENSIONS = 12
HISTORY_POINTS = 10_000
# Label propagation is random. A level is split if so many of its passes find communities: far
# short of a majority, since a needless branch costs less than a lost mode.
PROPAGATIONS = 40
VOTES_TO_SPLIT = 5
# The graph's points are picked, far apart, from so many, or from an eighth of a large level.
CANDIDATES = 300
MOST_CLASSIFIERS = 8
# The classifier works on this many principal components of so many samples at most.
COMPONENTS = 10
COMPONENT_SAMPLES = 4000


@dataclass
class HillValleyGraph:
    """Joins two samples of a level unless a barrier of the margin lies between them."""

    task: Task
    size: int
    _history: list[tuple[Floats, Floats]] = field(default_factory=list)

    def evaluate(self, points: Floats) -> Steps[Floats]:
        margins = yield from self.task.evaluate(points)
        if self.task.dimension <= HISTORY_DIMENSIONS:
            self._history.append((points.copy(), margins.copy()))
        return margins

    def split(self, level: Level, most: int, branches: int) -> Steps[Cells | None]:
        rng = self.task.rng
        rows = _spread_over_chains(level, max(CANDIDATES, level.size // 8), rng)
        rows = rows[_far_apart(level.points[rows], self.size // branches)]
        if len(rows) < 3 or len(rows) * (len(rows) - 1) > self.task.remaining:
            return None
        points = level.points[rows]
        edges = yield from self._edges(points, level.margins[rows])
        labellings = _communities(edges, len(rows), most, rng)
        return _best_classifier(points, labellings, level.points, rng) if labellings else None

    def _edges(self, points: Floats, margins: Floats) -> Steps[Ints]:
        """The pairs (edges, 2) that share a niche: by the history, or else by their midpoint."""
        first, second = np.triu_indices(len(points), 1)
        highest = self._highest_between(points, first, second)
        joined = highest <= np.maximum(margins[first], margins[second])
        unknown = np.isnan(highest)
        i, j = first[unknown], second[unknown]
        joined[unknown] = yield from same_niche(
            points[i], margins[i], points[j], margins[j], self.evaluate
        )
        return np.column_stack([first, second])[joined]

    def _highest_between(self, points: Floats, first: Ints, second: Ints) -> Floats:
        """The highest margin evaluated in the closed box of each pair, NaN if there is none."""
        highest = np.full(len(first), np.nan)
        if not self._history:
            return highest
        past, margins = (np.concatenate(part) for part in zip(*self._history, strict=True))
        kept = slice(None, None, -(-len(past) // HISTORY_POINTS))
        past, margins = past[kept], margins[kept]
        # One bit for each coordinate in which a past point is above, or below, a graph point.
        bits = 1 << np.arange(points.shape[1], dtype=np.uint16)
        above = np.array([(past > point) @ bits for point in points])
        below = np.array([(past < point) @ bits for point in points])
        others = (above | below).all(axis=0)
        above, below, margins = above[:, others], below[:, others], margins[others]
        for pair, (i, j) in enumerate(zip(first, second, strict=True)):
            inside: Mask = ((above[i] & above[j]) | (below[i] & below[j])) == 0
            if inside.any():
                highest[pair] = margins[inside].max()
        return highest


def _spread_over_chains(level: Level, count: int, rng: np.random.Generator) -> Ints:
    """The rows of so many distinct points, with no chain used twice before all are used once."""
    rows = rng.permutation(level.size)
    rows = rng.permutation(rows[np.unique(level.points[rows, 0], return_index=True)[1]])
    by_chain = np.argsort(level.chains[rows], kind="stable")
    chains = level.chains[rows[by_chain]]
    turn = np.arange(len(rows)) - np.searchsorted(chains, chains)
    return np.asarray(rows[by_chain[np.lexsort((rng.random(len(rows)), turn))[:count]]])


def _far_apart(points: Floats, count: int) -> list[int]:
    """So many rows, each the farthest from those before, so that small niches have a voice."""
    rows, distances = [], np.full(len(points), np.inf)
    for _ in range(min(count, len(points))):
        rows.append(row := int(distances.argmax()))
        distances = np.minimum(distances, ((points - points[row]) ** 2).sum(axis=1))
    return rows


def _communities(edges: Ints, vertices: int, most: int, rng: np.random.Generator) -> list[Ints]:
    """The commonest labellings by label propagation; none if hardly any pass finds two.

    The algorithm is that of Raghavan, Albert and Kumara (2007).
    """
    if len(edges) == vertices * (vertices - 1) // 2:
        return []
    import networkx

    graph = networkx.empty_graph(vertices)
    graph.add_edges_from(edges.tolist())
    source = random.Random(int(rng.integers(2**63)))
    labellings: Counter[tuple[int, ...]] = Counter()
    for attempt in range(PROPAGATIONS):
        if attempt >= PROPAGATIONS // 2 and not labellings:
            break
        groups = list(networkx.community.asyn_lpa_communities(graph, seed=source))
        if len(groups) > 1:
            while len(groups) > most:
                source.shuffle(groups)
                groups.append(groups.pop() | groups.pop())
            labels = np.empty(vertices, dtype=np.intp)
            for label, group in enumerate(sorted(groups, key=min)):
                labels[list(group)] = label
            labellings[tuple(labels.tolist())] += 1
    if labellings.total() < VOTES_TO_SPLIT:
        return []
    return [np.array(labels) for labels, _ in labellings.most_common(MOST_CLASSIFIERS)]


def _best_classifier(
    points: Floats, labellings: list[Ints], sample: Floats, rng: np.random.Generator
) -> Cells:
    """The cells of the labelling that a linear SVC fits best, by balanced accuracy."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import LinearSVC
    from sklearn.utils.extmath import randomized_svd

    seed = int(rng.integers(2**31))
    sample = sample[:: -(-len(sample) // COMPONENT_SAMPLES)]
    centre, spread = sample.mean(axis=0), np.maximum(sample.std(axis=0), 1e-12)
    count = min(COMPONENTS, *sample.shape)
    axes = randomized_svd((sample - centre) / spread, count, random_state=seed)[2] / spread

    def fit(labels: Ints) -> tuple[float, Cells]:
        model = LinearSVC(penalty="l1", dual=False, random_state=seed)
        with warnings.catch_warnings():
            # Any walls give a valid estimate, so those of an unfinished fit will do.
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", "The number of unique classes")
            model.fit((points - centre) @ axes.T, labels)
        normals = model.coef_ @ axes
        offsets = model.intercept_ - normals @ centre
        if len(normals) == 1:  # two classes share one score
            normals, offsets = np.vstack([-normals, normals]), np.append(-offsets, offsets)
        cells = Cells(normals, offsets)
        recalls = np.bincount(labels, cells(points) == labels) / np.bincount(labels)
        return float(recalls.mean()), cells

    return max(map(fit, labellings), key=lambda fitted: fitted[0])[1]
