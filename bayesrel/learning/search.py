"""The loop of niching BSS: refine the limit state, and look for modes that it has missed."""

import numpy as np
from scipy.spatial.distance import cdist

from bayesrel.core.arrays import Floats
from bayesrel.core.protocol import Steps
from bayesrel.learning.assessment import interim, path_interval
from bayesrel.learning.learner import MOST_MODELLED, NEGLIGIBLE, Learner
from bayesrel.learning.niches import REACH, Sphere, witnesses
from bayesrel.learning.sample import Sample, follow, reliability_index
from bayesrel.learning.surrogate import LearnedMargin
from design.batches import choose, thin
from design.criteria import Outlook
from surrogates.selection import FEW_INPUTS

# Niches are sought once the misclassified mass is below this share of the estimate,
ROUGH = 0.3
# on the sphere where a mode would still hold this share of it.
MINOR_MODE = 0.02
# Evaluations on the limit state that must bear out a model which already seems good enough.
CONFIRMATIONS = 3
# Blind spots to visit for each direction: few while g seems one smooth sheet, more once it has
# shown a kink, and many once it has shown a second mode, because then it may well hide a third.
SMOOTH, KINKED, MULTIMODAL = 1.5, 3.0, 7.0
# Those counts are for this tolerance, and grow as it tightens.
USUAL_TOLERANCE = 0.05
# In more directions than this they leave room for a whole mode between them.
COVERED_DIRECTIONS = 3


class Search:
    """After `run`, `surrogate` and `sample` are those of all the evaluations."""

    surrogate: LearnedMargin
    sample: Sample

    def __init__(self, learner: Learner, tolerance: float) -> None:
        self.learner, self.tolerance = learner, tolerance
        self.task = learner.data.task
        self.converged = False
        self.explored = False  # no niche was left open
        self.patchy = False  # g hints at more modes, and not every direction was visited
        self.abandoned = False  # no failure was in sight, however far it looked
        self._crashes_fail = self.task.on_error == "failure"
        self._wariness = SMOOTH
        self._crash_tests = np.empty((0, self.task.dimension))
        self._blind_spots = self._runners_up = self._barren = self._confirmed = 0

    def run(self) -> Steps[None]:
        learner, data = self.learner, self.learner.data
        sample, review = None, False
        # Each pass evaluates, or is one of the at most three that come between evaluations.
        for _ in range(4 * data.remaining + 4):
            self.surrogate = learner.fit(self._crashes_fail, review)
            if (yield from learner.probe(self.surrogate)):
                continue
            self.sample = sample = follow(self.surrogate, sample, 3000, self.task.rng)
            interval = path_interval(self.surrogate, sample, self.task.rng, 150)
            points, stage = self._next_points(interval)
            modelled = learner.modelled.sum()
            review = self.converged and modelled > 1.3 * learner.reviewed
            if review:
                continue
            if (self.converged or self.abandoned) and self._second_reading():
                continue
            if self.converged or self.abandoned or not data.remaining or modelled >= MOST_MODELLED:
                return
            self.task.report(sample.probability, interim(self.surrogate, sample, interval), stage)
            yield from learner.evaluate(points)

    def _second_reading(self) -> bool:
        """Under "bound", crashes are read as safe first, and then as failures."""
        if self.task.on_error != "bound" or self._crashes_fail or self.surrogate.crashes is None:
            return False
        self._crashes_fail, self.abandoned = True, False
        return True

    def _next_points(self, interval: tuple[float, float]) -> tuple[Floats, str]:
        """The next batch and the name of its stage; sets the verdicts."""
        size, sample = self.task.batch_size, self.sample
        self.converged = self.explored = False
        if sample.weights @ sample.coverage < NEGLIGIBLE:
            return self._search_far(), "searching for failure"

        doubts, width = sample.doubts.copy(), interval[1] - interval[0]
        if self.surrogate.crashes is not None and self.task.on_error == "bound":
            # The interval spans both readings anyway: the crashes' edge is worth few runs.
            doubts[:, -1] *= 0.1
            width *= 0.1
        mass = sample.weights * doubts.sum(axis=1)
        doubt = mass.sum() / max(sample.probability, 1e-300)
        points = sample.points[:0]
        if doubt < ROUGH:
            points = self._explore(reliability_index(MINOR_MODE * sample.probability), size)
            self.explored = len(points) == 0
            points = self._crash_test() if self.explored else points
        stage = "exploring niches" if len(points) else "refining the limit state"
        if doubt > self.tolerance or width > 2 * self.tolerance * sample.probability:
            self._confirmed = 0
        else:
            seen = self.surrogate.failed.any()
            self.converged = bool(len(points) == 0 and seen and self._confirmed >= CONFIRMATIONS)
            self._confirmed += size - len(points)
        if len(points) < size and not self.converged:
            count = size - len(points)
            # What the model doubts and what matters most are two tests; it takes both.
            scant = np.count_nonzero(mass > 1e-6 * mass.max()) < 10 * count
            more = (
                self._confirm(count) if scant or self._confirmed > 1 else self._refine(mass, count)
            )
            points = np.vstack([points, more])
        return points, stage

    def _explore(self, radius: float, count: int) -> Floats:
        """Up to `count` unvisited niches, and then a few of the spots that are least known."""
        frame, rng = self.sample.density.frame, self.task.rng
        points, modes = Sphere(radius, frame, rng).niches(self.surrogate)
        if len(points) < count and self._runners_up < min(frame.shape[1], 4) * len(modes):
            dimension = self.task.dimension
            sphere = Sphere(radius, np.eye(dimension) if dimension <= FEW_INPUTS else frame, rng)
            spot = sphere.runner_up(self.surrogate, modes)
            self._runners_up += len(spot)
            if not np.any(cdist(spot, points) < REACH * radius):
                points = np.vstack([points, spot])
        points = points[:count]
        rough = any(part.rough for part in self.surrogate.components)
        self._wariness = max(self._wariness, KINKED * rough, MULTIMODAL * (len(modes) > 1))
        most = max(5, frame.shape[1] * self._wariness) * max(1, USUAL_TOLERANCE / self.tolerance)
        # Further out a mode is wider, and so is met by fewer evaluations.
        outer = Sphere(radius + 1.2, frame, rng)
        visited = self.surrogate.points[witnesses(self.surrogate, frame, radius)]
        while len(points) < count and self._blind_spots < most:
            spot = outer.blind_spot(self.surrogate, np.vstack([visited, points]))
            if len(spot) == 0:
                break
            self._blind_spots += 1
            points = np.vstack([points, spot])
        vast = frame.shape[1] > COVERED_DIRECTIONS and self._blind_spots >= most
        self.patchy = vast and (rough or len(modes) > len(self.surrogate.components))
        return points

    def _crash_test(self) -> Floats:
        """A point (1, d) inside a region of crashes that matters, until two in a row have crashed.

        A few crashes that struck by chance can pass for a region; a run inside it tells.
        """
        surrogate, sample = self.surrogate, self.sample
        if surrogate.crashes is None or surrogate.crashes.noise_sd > 0:
            return sample.points[:0]
        mass = sample.weights * sample.criticality[:, -1] * (sample.mean[:, -1] <= 0)
        crashed = surrogate.points[np.isnan(surrogate.margins).any(axis=1)]
        tested = self._crash_tests[-2:]
        borne_out = len(tested) == 2 and (cdist(tested, crashed).min(axis=1) == 0).all()
        if borne_out or mass.sum() < 0.05 * sample.probability:
            return sample.points[:0]
        chances = mass * (1 - surrogate.runs(sample.points)) ** 4
        point = sample.points[self.task.rng.choice(len(mass), 1, p=chances / chances.sum())]
        self._crash_tests = np.vstack([self._crash_tests, point])
        return np.asarray(point)

    def _search_far(self) -> Floats:
        """With no failure in sight, try the valleys and gaps of spheres near and far."""
        frame, rng = self.sample.density.frame, self.task.rng
        points = self.sample.points[:0]
        while len(points) < self.task.batch_size and self._barren < 12 + 4 * frame.shape[1]:
            sphere = Sphere((6.0, 4.0, 8.0)[self._barren % 3], frame, rng)
            niche = self._barren % 2 == 0 and len(points) == 0
            found = sphere.niches(self.surrogate)[0][:1] if niche else points[:0]
            if len(found) == 0:
                found = sphere.blind_spot(
                    self.surrogate, np.vstack([self.surrogate.points, points])
                )
            points = np.vstack([points, found])
            self._barren += 1
        self.abandoned = len(points) == 0
        return points

    def _confirm(self, count: int) -> Floats:
        """Points on the predicted limit state that carry much mass, far from all evaluations."""
        sample, visited = self.sample, self.surrogate.points
        means = sample.mean / self.surrogate.units
        close = np.argsort(np.abs(self.surrogate.failure.margin(means)))[: 200 + count]
        points, frame = sample.points[close], sample.density.frame
        for _ in range(count):
            gaps = cdist(points @ frame, visited @ frame).min(axis=1)
            visited = np.vstack([visited, points[np.argmax(gaps * np.sqrt(sample.weights[close]))]])
        return visited[-count:]

    def _refine(self, mass: Floats, count: int) -> Floats:
        """The batch that is expected to remove the most misclassified mass."""
        drawn, factors = thin(mass, 200 + 2 * count, self.task.rng)
        points, weights = self.sample.points[drawn], self.sample.weights[drawn] * factors
        candidates = min(len(drawn), 70 + count)
        stakes = self.sample.criticality[drawn].T * weights
        outlooks = [
            Outlook.of(process, points, stake, candidates)
            for process, stake in zip(self.surrogate.processes, stakes, strict=True)
            if stake.sum() >= 1e-6 * stakes.sum()
        ]
        return points[choose(outlooks, count, worth=self.surrogate.runs(points[:candidates]))]
