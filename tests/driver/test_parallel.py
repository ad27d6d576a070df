import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pytest
from stand_ins import EXACT, INPUTS, Plane, counted

import bayesrel as br
from bayesrel.execution.dispatch import Dispatcher
from bayesrel.solvers.errors import SolverError
from bayesrel.store.contents import read_status

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and sh")


def uneven():
    """A local function whose results overtake each other, and which sometimes crashes."""

    def g(strength, load):
        print("chatter")
        time.sleep(0.02 * (strength % 1))
        if load > 6:
            raise ArithmeticError("no convergence")
        return strength - load

    return br.Problem(g, INPUTS)


def running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_result_depends_on_the_batch_size_and_not_on_where_g_runs(tmp_path):
    def run(**options):
        return br.estimate(uneven(), Plane(), seed=1, **options).to_dict()

    expected = run(batch_size=3)
    assert expected != run()
    assert run(workers=3, store=tmp_path / "runs.db") == expected
    with ThreadPoolExecutor(3) as threads:
        assert run(executor=threads) == expected
    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        assert run(executor=processes, batch_size=3) == expected


def test_continuing_does_not_depend_on_the_order_of_arrival(tmp_path):
    results = []
    for threads in (1, 4):
        with ThreadPoolExecutor(threads) as executor:
            options = {"executor": executor, "batch_size": 4, "store": tmp_path / f"{threads}.db"}
            br.estimate(uneven(), Plane(), budget=12, seed=1, **options)
            results.append(br.estimate(uneven(), Plane(), budget=20, **options).to_dict())
    assert results[0] == results[1]


def test_workers_are_light_processes_and_share_a_vectorized_batch(tmp_path):
    def g(x):
        heavy = {"torch", "scipy", "pytest"} & set(sys.modules)
        (tmp_path / str(os.getpid())).write_text(f"{len(x)} {sorted(heavy)}")
        return 2 - x[:, 0]

    br.estimate(br.Problem(g, 2, vectorized=True), "mc", budget=1000, workers=2)
    assert [note.read_text() for note in tmp_path.iterdir()] == ["500 []", "500 []"]
    assert not any(running(int(note.name)) for note in tmp_path.iterdir())


def test_a_worker_that_dies_is_one_crash_and_is_replaced():
    problem = br.Problem(
        lambda strength, load: os._exit(7) if load > 6 else strength - load, INPUTS
    )
    result = br.estimate(problem, Plane(), seed=1, workers=2)
    expected = br.estimate(counted(crash_above=6)[0], Plane(), seed=1, batch_size=2)
    assert result.probability == EXACT
    assert [c.inputs for c in result.crashes] == [c.inputs for c in expected.crashes] != []
    assert "exit code 7" in result.crashes[0].message


def test_runs_that_came_with_the_crash_that_stops_a_study_are_stored_once(store):
    problem = br.Problem(lambda x: np.where(x[:, 0] > 1, np.nan, 1), 1, vectorized=True)
    with ThreadPoolExecutor(1) as thread, pytest.raises(SolverError):
        options = {"executor": thread, "store": store, "on_error": "raise"}
        br.estimate(problem, "mc", budget=30, seed=1, **options)
    assert sum(read_status(store).counts.values()) == 30


def test_errors_come_back_from_workers():
    with pytest.raises(TypeError, match="return statement"):
        br.estimate(br.Problem(lambda x: None, 1), "mc", workers=2)
    with pytest.raises(SolverError, match="ZeroDivisionError"):
        br.estimate(br.Problem(lambda x: 1 / 0, 1), "mc", workers=2)
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent"):
        br.estimate(br.Problem(lambda x: lock.locked(), 1), "mc", workers=2)


@posix
def test_a_solver_that_exits_with_code_0_when_it_is_stopped_gives_no_value(tmp_path, eventually):
    """Its child is deaf to the signal, so the worker lives on while the solver has ended."""
    script = f"""trap 'exit 0' TERM; cd {tmp_path}
    (trap '' TERM; touch begun; while kill -0 $$; do sleep 0.05; done; sleep 0.3) & wait"""
    solver = br.Command(["sh", "-c", script], read=lambda folder, x: 1.0, keep="none", wait=False)
    dispatcher, taken = Dispatcher(br.Problem(solver, 1)._model, 2, None), []
    dispatcher.start(np.zeros((1, 1)), np.arange(1), lambda ids, outcome: taken.append(outcome))
    eventually((tmp_path / "begun").exists)
    dispatcher.close()
    assert taken == []


STUDY = """
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import bayesrel as br

signal.signal(signal.SIGINT, signal.default_int_handler)
here = Path.cwd()
# Three runs succeed; the rest hang, in a child of the solver.
script = '''cd "$0"; for n in 1 2 3; do mkdir $n && exit 0; done
sleep 600 & echo $$ $! >> pids; wait'''
solver = br.Command(["sh", "-c", script, here], read=lambda folder, inputs: 1.0, folder="runs")
br.estimate(br.Problem(solver, 1), "mc", store="runs.db", {})
"""


@posix
@pytest.mark.parametrize(
    ("options", "solvers", "ending"),
    [
        ("workers=1", 1, "SIGINT"),
        ("workers=2", 2, "SIGINT"),
        ("executor=ThreadPoolExecutor(2)", 2, "SIGINT"),
        ("workers=1", 1, "SIGKILL"),
        ("workers=2", 2, "SIGKILL"),
    ],
)
def test_no_solver_outlives_the_study(tmp_path, eventually, options, solvers, ending):
    (pids := tmp_path / "pids").touch()
    with subprocess.Popen(
        [sys.executable, "-c", STUDY.format(options)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.path.dirname(br.__path__[0])},
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as study:
        try:
            eventually(lambda: len(pids.read_text().split()) == 2 * solvers)
            family = [child.pid for child in psutil.Process(study.pid).children(recursive=True)]
            os.killpg(study.pid, getattr(signal, ending))  # as a terminal does on Ctrl-C
            said = study.communicate(timeout=120)[1]
        finally:
            study.kill()
    assert ending == "SIGKILL" or said.rstrip().endswith(b"KeyboardInterrupt")
    eventually(lambda: not any(map(running, family)))
    assert read_status(tmp_path / "runs.db").counts == {"ok": 3}
