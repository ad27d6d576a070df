"""The loop of niching BSS: refine the limit state, and look for modes that it has missed."""

import numpy as np

from bayesrel.arrays import Floats
from bayesrel.learning.assessment import path_interval
from bayesrel.learning.learner import MOST_MODELLED, NEGLIGIBLE, Learner
from bayesrel.learning.niches import Sphere
from bayesrel.learning.sample import Sample, follow, reliability_index
from bayesrel.learning.surrogate import LearnedMargin
from bayesrel.methods.protocol import Steps
from design.batches import choose, thin
from design.criteria import Outlook

# Niches are sought once the misclassified mass is below this share of the estimate,
ROUGH = 0.3
# on the sphere where a mode would still hold this share of it.
MINOR_MODE = 0.02
# Evaluations on the limit state that must bear out a model which already seems good enough.
CONFIRMATIONS = 3
BLIND_SPOTS = 4


class Search:
    """After `run`, `surrogate` and `sample` are those of all the evaluations."""

    surrogate: LearnedMargin
    sample: Sample

    def __init__(self, learner: Learner, tolerance: float) -> None:
        self.learner, self.tolerance = learner, tolerance
        self.task = learner.data.task
        self.converged = False
        self.explored = False  # no niche was left open
        self.abandoned = False  # no failure was in sight, however far it looked
        self._crashes_fail = self.task.on_error == "failure"
        self._blind_spots = self._barren = self._confirmed = 0

    def run(self) -> Steps[None]:
        learner, data = self.learner, self.learner.data
        sample, review = None, False
        # Each pass evaluates, or is one of the at most two that come between evaluations.
        for _ in range(3 * data.remaining + 3):
            self.surrogate = learner.fit(self._crashes_fail, review)
            if (yield from learner.probe(self.surrogate)):
                continue
            self.sample = sample = follow(self.surrogate, sample, 3000, self.task.rng)
            points, stage = self._next_points()
            modelled = learner.modelled.sum()
            review = self.converged and modelled > 1.3 * learner.reviewed
            if review:
                continue
            if self.converged and self._second_reading():
                continue
            if self.converged or self.abandoned or not data.remaining or modelled >= MOST_MODELLED:
                return
            interval = path_interval(self.surrogate, sample, self.task.rng, 100, 1.5)
            self.task.report(sample.probability, interval, stage)
            yield from learner.evaluate(points)

    def _second_reading(self) -> bool:
        """Under "bound", crashes are read as safe first, and then as failures."""
        if self.task.on_error != "bound" or self._crashes_fail or self.surrogate.crashes is None:
            return False
        self._crashes_fail = True
        return True

    def _next_points(self) -> tuple[Floats, str]:
        """The next batch and the name of its stage; sets the verdicts."""
        size, sample = self.task.batch_size, self.sample
        self.converged = self.explored = False
        if sample.weights @ sample.coverage < NEGLIGIBLE:
            return self._search_far(), "searching for failure"

        doubts = sample.doubts.copy()
        if self.surrogate.crashes is not None and self.task.on_error == "bound":
            # The interval spans both readings anyway: the crashes' edge is worth few runs.
            doubts[:, -1] *= 0.1
        mass = sample.weights * doubts.sum(axis=1)
        doubt = mass.sum() / max(sample.probability, 1e-300)
        points = sample.points[:0]
        if doubt < ROUGH:
            points = self._explore(reliability_index(MINOR_MODE * sample.probability), size)
            self.explored = len(points) == 0
        stage = "exploring niches" if len(points) else "refining the limit state"
        if doubt > 0.6 * self.tolerance:
            self._confirmed = 0
        else:
            seen = self.surrogate.failed.any()
            self.converged = bool(self.explored and seen and self._confirmed >= CONFIRMATIONS)
            self._confirmed += size - len(points)
        if len(points) < size and not self.converged:
            points = np.vstack([points, self._refine(mass, size - len(points))])
        return points, stage

    def _explore(self, radius: float, count: int) -> Floats:
        """Up to `count` unvisited niches, and then a few of the spots that are least known."""
        frame, rng = self.sample.density.frame, self.task.rng
        points = Sphere(radius, frame, rng).open_niches(self.surrogate)[:count]
        # Further out a mode is wider, and so is met by fewer evaluations.
        outer = Sphere(radius + 0.7, frame, rng)
        while len(points) < count and self._blind_spots < BLIND_SPOTS:
            self._blind_spots += 1
            points = np.vstack([points, outer.least_known(self.surrogate, points)])
        return points

    def _search_far(self) -> Floats:
        """With no failure in sight, try the valleys and gaps of spheres near and far."""
        frame, rng = self.sample.density.frame, self.task.rng
        points = self.sample.points[:0]
        while len(points) < self.task.batch_size and self._barren < 12 + 4 * frame.shape[1]:
            sphere = Sphere((6.0, 4.0, 8.0)[self._barren % 3], frame, rng)
            niche = self._barren % 2 == 0 and len(points) == 0
            found = sphere.open_niches(self.surrogate)[:1] if niche else points[:0]
            found = found if len(found) else sphere.least_known(self.surrogate, points)
            points = np.vstack([points, found])
            self._barren += 1
        self.abandoned = len(points) == 0
        return points

    def _refine(self, mass: Floats, count: int) -> Floats:
        """The batch that is expected to remove the most misclassified mass."""
        sample, rng = self.sample, self.task.rng
        if np.count_nonzero(mass > 1e-6 * mass.max()) < 10 * count:
            # The model has next to no doubt: test it where the limit state matters most.
            nearness = np.abs(self.surrogate.smooth(sample.points))
            close = np.argsort(nearness)[: 150 + count]
            chances = np.sqrt(sample.weights[close]) + 1e-100
            return sample.points[rng.choice(close, count, False, chances / chances.sum())]
        drawn, factors = thin(mass, 200 + 2 * count, rng)
        points, weights = sample.points[drawn], sample.weights[drawn] * factors
        candidates = min(len(drawn), 70 + count)
        outlooks = [
            Outlook.of(process, points, weights * critical, candidates)
            for process, critical in zip(
                self.surrogate.processes, sample.criticality[drawn].T, strict=True
            )
            if weights @ critical > 1e-6 * weights.sum()
            or critical.max() == sample.criticality[drawn].max()
        ]
        return points[choose(outlooks, count, worth=self.surrogate.runs(points[:candidates]))]
