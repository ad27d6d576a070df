import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from stand_ins import EXACT, INPUTS, Plane, counted, with_margin

import bayesrel as br
from bayesrel.core.estimate import Estimate
from bayesrel.solvers.errors import SolverError
from bayesrel.store.contents import read_status


@dataclass(frozen=True)
class Overlapping(Plane):
    """Keeps every worker busy until it has seen `enough` values, and checks the driver's books."""

    enough: int = 1000

    def run(self, task):
        seen = [] if task.known is None else list(zip(*task.known, strict=True))
        earlier, pending = len(seen), np.empty((0, task.dimension))
        while (task.remaining or len(pending)) and len(seen) < self.enough:
            count = min(task.batch_size, task.remaining)
            new = task.rng.standard_normal((count, task.dimension)) + 1e-3 * earlier
            points, margins = yield from task.submit(new)
            assert sorted([*pending.tolist(), *new.tolist()]) == sorted(
                [*points.tolist(), *task.pending.tolist()]
            )
            assert count or len(points)
            seen, pending = seen + list(zip(points, margins, strict=True)), task.pending
        pairs = [[*point.tolist(), *margin.tolist()] for point, margin in seen]
        return Estimate(0.5, (0, 1), 0.0, True, "", details={"seen": pairs})


def study(problem, method=None, **options):
    with ThreadPoolExecutor(3) as pool:
        method = method or Overlapping()
        return br.estimate(problem, method, executor=pool, workers=3, asynchronous=True, **options)


def test_new_points_are_chosen_while_a_slow_run_goes_on():
    calls, others_done = [], threading.Event()

    def g(strength, load):
        calls.append(load)
        if calls[0] == load:
            assert others_done.wait(20)
        elif len(calls) == 20:
            others_done.set()
        return strength - load

    result = study(br.Problem(g, INPUTS))
    seen = np.array(result.to_dict()["details"]["seen"])
    assert (result.evaluations, len(calls), len(seen), result.crashes) == (20, 20, 20, ())
    assert seen[:, 2] == pytest.approx(5 + seen[:, 0] - seen[:, 1])


def test_runs_in_progress_when_the_method_ends_are_kept_and_counted(tmp_path):
    problem, calls = counted()
    result = study(problem, Overlapping(enough=5), store=tmp_path / "runs.db")
    assert read_status(tmp_path / "runs.db").counts == {"ok": len(calls)}
    assert result.evaluations == len(calls) == len(result._runs.inputs)


def test_it_resumes_within_its_budget_and_then_gives_the_stored_result(tmp_path):
    problem, calls = counted(stop_at=9, crash_above=5)
    options = {"seed": 1, "asynchronous": True, "store": tmp_path / "runs.db"}
    with pytest.raises(KeyboardInterrupt):
        br.estimate(problem, Overlapping(), **options)
    result = study(problem, seed=1, store=tmp_path / "runs.db")
    assert result.evaluations == len(calls) == len(set(calls)) == 20
    assert len(result.crashes) == sum(load > 5 for _, load in calls)
    assert br.estimate(problem, Overlapping(), **options).to_dict() == result.to_dict()


def test_a_discrete_state_that_is_being_run_is_not_run_again():
    problem, calls = counted({"strength": stats.randint(8, 10), "load": stats.randint(7, 9)})
    assert study(problem, seed=1).evaluations == len(calls) == len(set(calls)) == 4


def test_a_point_that_waited_in_vain_for_the_run_of_another_gets_its_own():
    """The third point has the load of the first, and is the only one with strength enough."""
    inputs = INPUTS | {"load": stats.randint(4, 6)}
    problem, calls = with_margin("sqrt(strength - 10.5) - stress", inputs)
    result = study(problem, seed=1, budget=3)
    assert (len(calls), len(set(calls)), len(result.crashes)) == (3, 2, 2)


def test_a_broken_solver_stops_it_early():
    problem, calls = counted(crash_above=-np.inf)
    with pytest.raises(SolverError, match="no convergence"):
        study(problem)
    assert 10 <= len(calls) <= 12


def test_other_methods_get_whole_batches():
    assert study(counted()[0], Plane()).probability == EXACT
    alone = br.estimate(counted()[0], "mc", budget=30, seed=1)
    assert study(counted()[0], "mc", budget=30, seed=1).to_dict() == alone.to_dict()
    with pytest.raises(ValueError, match="leave out batch_size"):
        study(counted()[0], batch_size=2)
