"""Starting runs and collecting them, and the line that shows their progress."""

import io
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.driver import progress
from bayesrel.execution.dispatch import Dispatcher


def test_a_worker_is_idle_as_soon_as_any_run_ends():
    gates, taken = [threading.Event() for _ in range(4)], []
    model = br.Problem(lambda x: gates[int(x[0])].wait(60) and x[0], 1)._model

    def start(*ids):
        x = np.array(ids, dtype=float)[:, None]
        dispatcher.start(x, np.array(ids), lambda ids, outcome: taken.extend(ids))

    with ThreadPoolExecutor(3) as threads, closing(Dispatcher(model, 1, threads)) as dispatcher:
        start(0, 1)
        dispatcher.wait("idle")
        assert (dispatcher.idle, dispatcher.pending, taken) == (1, 2, [])
        start(2, 3)  # one more than there are workers, so two must end
        gates[2].set(), gates[3].set()
        dispatcher.wait("idle")
        assert (dispatcher.idle, dispatcher.pending, sorted(taken)) == (1, 2, [2, 3])
        threading.Timer(0.05, gates[1].set).start()
        dispatcher.wait("one")
        assert taken[2:] == [1]
        gates[0].set()
        dispatcher.stop()  # as on Ctrl-C while the next point is being chosen
        assert taken[3:] == [0]


@given(st.lists(st.integers(0, 9), max_size=4), st.integers(1, 4), st.booleans())
def test_each_run_is_handed_over_once_under_its_own_id(sizes, workers, vectorized):
    model, taken = br.Problem(lambda x: x[..., 0], 1, vectorized=vectorized)._model, []

    def take(ids, outcome):
        assert ids.tolist() == outcome.values[:, 0].tolist()
        taken.extend(ids)

    with ThreadPoolExecutor(workers) as threads:
        dispatcher = Dispatcher(model, 1, threads if workers > 1 else None)
        for ids in np.split(np.arange(sum(sizes)), np.cumsum(sizes, dtype=int)):
            dispatcher.start(ids[:, None] * 1.0, ids, take)
            dispatcher.wait("idle")
            assert dispatcher.idle > 0
        dispatcher.wait()
    assert sorted(taken) == list(range(sum(sizes)))


def test_the_clock_runs_during_a_run(monkeypatch, eventually):
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.1)

    def g(x):
        return float(eventually(lambda: bool(re.search(r" in (?!00:00)\d", screen.getvalue()))))

    assert not br.estimate(br.Problem(g, 1), "mc", budget=1, progress=True).crashes


def test_progress_shows_crashes_and_the_time_left_at_the_pace_of_new_runs(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(progress, "time", clock)
    with closing(progress.Progress(True, "nbss", 60)) as display:
        display.count(30)  # from the store
        display.live()
        clock.monotonic = lambda: 600.0
        display.count(40, 2)
        clock.monotonic = lambda: 615.0
        display.step(SimpleNamespace(probability=1e-5, interval=(1e-6, 1e-4), stage="learning"))
        line = screen.getvalue().split("\r")[-1]
    assert "40 of at most 60" in line and "2 crashed, up to 19:45 left, P = 1.00e-05" in line
