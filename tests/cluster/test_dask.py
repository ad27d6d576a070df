"""A Dask client passed from Python. Every socket is on the loopback address."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli.app import app
from bayesrel.core.codes import code_of
from bayesrel.execution.dispatch import Dispatcher
from bayesrel.problem.labelled import Labelled
from bayesrel.solvers.errors import NotRunError, SolverError
from bayesrel.store.contents import read_status

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and sh")

LOOPBACK = {
    "host": "127.0.0.1",
    "protocol": "tcp",
    "processes": False,
    "threads_per_worker": 1,
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "silence_logs": 60,
}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("bayesrel.execution.cluster.SECONDS_BETWEEN_LOOKS", 0.02)
    monkeypatch.setattr("bayesrel.execution.dispatch.SECONDS_TO_WAIT", 0.02)
    monkeypatch.setattr("bayesrel.execution.jobs.SECONDS_BETWEEN_LOOKS", (0.05, 0.05))


@contextmanager
def in_threads(workers):
    with (
        distributed.LocalCluster(n_workers=workers, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


@pytest.fixture(scope="module")
def job():
    """Two workers with nannies, started as a job of eight cores would start them."""
    env = {name: text for name, text in os.environ.items() if "_NUM_THREADS" not in name}
    env |= {"SLURM_CPUS_PER_TASK": "8", "PYTHONPATH": os.path.dirname(br.__path__[0])}
    with in_threads(0) as (cluster, client):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nworkers=2", "--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        with subprocess.Popen([*command, "--dashboard-address=127.0.0.1:0"], env=env) as nannies:
            try:
                client.wait_for_workers(2, timeout=120)
                yield client
            finally:
                nannies.terminate()


@contextmanager
def meanwhile(function, *arguments, **options):
    """A future of the call. If the test fails, its closing client ends the call."""
    thread = ThreadPoolExecutor(1)
    yield thread.submit(function, *arguments, **options)
    thread.shutdown()


def shell(script, **options):
    solver = br.Command(["sh", "-c", script], read=lambda folder, x: 1.0, keep="none", **options)
    return br.Problem(solver, 1)


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def end_job(cluster, jobs_after=1):
    """The only worker leaves in good order, as it does when Slurm signals it."""
    for name, worker in list(cluster.workers.items()):
        cluster.sync(worker.close, executor_wait=False)
        cluster.sync(cluster.scale_down, [name])
    cluster.scale(jobs_after)


def test_the_solver_gets_the_cores_that_were_booked(job, tmp_path):
    script = f"env | grep _NUM_THREADS >> {tmp_path}/seen"
    br.estimate(shell(script), "mc", budget=1, executor=job)
    br.estimate(shell(script, env={"OMP_NUM_THREADS": 3}), "mc", budget=1, executor=job)
    assert lines(tmp_path / "seen") == ["OMP_NUM_THREADS=4", "OMP_NUM_THREADS=3"]
    assert set(job.run(os.getenv, "MKL_NUM_THREADS").values()) == {"1"}


@pytest.mark.parametrize("place", ["workers", "dask"])
def test_a_million_margins_arrive_whole_and_share_their_labels(request, place):
    def g(x):
        return Labelled(x[0] + np.arange(10**6), np.tile(["web", "flange"], 500_000))

    outcomes, model = {}, br.Problem(g, 1, system="series")._model
    where = (2, None) if place == "workers" else (1, request.getfixturevalue("job"))
    with closing(Dispatcher(model, *where)) as dispatcher:
        x = np.array([[5.0], [6.0]])
        dispatcher.evaluate(x, np.arange(2), lambda ids, got: outcomes.update({ids[0]: got}))
    fields = [outcomes[row].fields[0][0] for row in range(2)]
    for first, field in zip(x[:, 0], fields, strict=True):
        assert np.array_equal(field.values, first + np.arange(10**6))
        assert field.labels is fields[0].labels and field.label(999_999) == "flange"
    assert len(pickle.dumps(outcomes[0])) < 1.01 * (field.values.nbytes + field.labels.nbytes)


def test_stopping_ends_the_solvers(job, tmp_path, eventually):
    """The first solver hangs, and the second fails once it has, which stops the study."""
    script = f"""cd '{tmp_path}'; if mkdir first; then echo $$ > new; mv new pid; exec sleep 600; fi
    until [ -e pid ]; do sleep 0.05; done; exit 1"""
    with pytest.raises(SolverError, match="exit code 1"):
        br.estimate(shell(script), "mc", budget=2, executor=job, on_error="raise")
    eventually(lambda: not psutil.pid_exists(int((tmp_path / "pid").read_text())))


def test_only_a_g_that_always_takes_its_worker_down_has_crashed(job, tmp_path, said):
    def g(x):
        if x[0] == 0 or (x[0] == 1 and not (tmp_path / "killed").exists()):
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x[0]

    values = {}
    dispatcher = Dispatcher(br.Problem(g, 1)._model, 1, job)
    for rows in ([1, 2], [0, 3]):
        dispatcher.evaluate(
            np.arange(4.0)[:, None], np.array(rows), lambda i, o: values.update({i[0]: o})
        )
    dispatcher.close()
    assert [values[i].values.item() for i in (1, 2, 3)] == [1, 2, 3]
    assert values[0].status == "crash"
    assert "process died" in said("cut-short")[0]


def test_cancelled_jobs_are_never_crashes(tmp_path, monkeypatch, program, eventually, said):
    """Each time, the solver answers the signal with an exit code before its worker goes."""
    monkeypatch.setattr("bayesrel.execution.node._SECONDS_AFTER_CRASH", 120)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    program("squeue", "echo '7|CANCELLED|None'")
    pids = tmp_path / "pids"
    script = f"""trap 'kill $!; exit 1' TERM; sleep 600 & echo $$ >> {pids}
    [ $(wc -l < {pids}) -gt 5 ] && kill $! || wait"""
    store = tmp_path / "runs.db"
    with (
        in_threads(1) as (cluster, client),
        meanwhile(br.estimate, shell(script), "mc", budget=1, executor=client, store=store) as end,
    ):
        for attempt in range(5):
            eventually(lambda attempt=attempt: len(lines(pids)) > attempt)
            os.kill(int(lines(pids)[-1]), signal.SIGTERM)
            time.sleep(0.2)
            end_job(cluster)
        assert not end.result(60).crashes
    assert read_status(store).counts == {"ok": 1}
    assert "the job was cancelled" in said("cut-short")[0]


@pytest.mark.parametrize(
    ("state", "jobs", "code", "mend"),
    [
        ("TIMEOUT", 1, "walltime", "longer than the walltime"),
        (None, 3, "walltime", "walltime, raise it"),
        (None, 3, "worker-silent", "worker-ttl"),
    ],
)
def test_a_run_that_no_worker_outlasts_is_named(
    tmp_path, monkeypatch, program, eventually, said, state, jobs, code, mend
):
    """Slurm says why a job ended. Elsewhere, it takes several jobs to tell."""
    monkeypatch.setattr("bayesrel.execution.attempts.WHOLE_JOB", 0)  # this process is old
    if state:
        monkeypatch.setenv("SLURM_JOB_ID", "7")
        program("squeue", f"echo '7|{state}|TimeLimit'")
    problem, store = shell(f"echo >> {tmp_path}/begun; sleep 600"), tmp_path / "runs.db"
    with (
        in_threads(1) as (cluster, client),
        meanwhile(br.estimate, problem, "mc", budget=1, executor=client, store=store) as end,
    ):
        for ended in range(jobs):
            eventually(lambda ended=ended: len(lines(tmp_path / "begun")) > ended)
            assert not end.done()
            if code == "worker-silent":  # as the scheduler notes it after five minutes
                note = {"action": "worker-ttl-timed-out", "workers": list(client.nthreads())}
                client.log_event("scheduler", note)
            end_job(cluster)
        error = end.exception(60)
    assert code_of(error) == code and mend in str(error)
    assert read_status(store).counts == {}


def test_a_wait_for_workers_is_reported_and_they_may_still_come(monkeypatch, eventually, said):
    monkeypatch.setattr("bayesrel.execution.cluster.SECONDS_OF_SILENCE", 0.1)
    with (
        in_threads(0) as (cluster, client),
        meanwhile(br.estimate, br.Problem(sum, 1), "mc", budget=5, executor=client) as end,
    ):
        assert "no workers" in eventually(lambda: said("waiting"))[0]
        cluster.scale(1)
        assert end.result(60).evaluations == 5


def test_an_adaptive_cluster_counts_as_grown_and_then_grows(tmp_path, eventually):
    model, taken = shell(f"until [ -e {tmp_path}/go ]; do sleep 0.05; done")._model, []
    with in_threads(0) as (cluster, client):
        cluster.adapt(maximum=3, interval="50ms", target_duration="1us", wait_count=1000)
        dispatcher = Dispatcher(model, 1, client)
        assert dispatcher.idle == 3
        dispatcher.start(np.ones((3, 1)), np.arange(3), lambda ids, outcome: taken.extend(ids))
        assert dispatcher.idle == 0
        try:
            eventually(lambda: len(cluster.worker_spec) == 3)
        finally:
            (tmp_path / "go").touch()
        dispatcher.wait()
        assert sorted(taken) == [0, 1, 2]


def test_a_lost_scheduler_gives_one_message_and_loses_nothing(tmp_path, eventually, capfd):
    """Three runs end, and the rest hang until the scheduler is gone."""
    script = f"cd {tmp_path}; for n in 1 2 3; do mkdir $n && exit; done; touch hung; sleep 600"
    study = tmp_path / "study.toml"
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),  # for closing the cluster
        distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster,
    ):
        study.write_text(f"""
            [model]
            command = ["sh", "-c", "echo {{{{load}}}} > out; {script}"]
            margin = "3 - sag"
            outputs.sag = {{ file = "out", regex = '(\\S+)' }}
            [inputs]
            load = {{ distribution = "normal", mean = 0, sd = 1 }}
            [run]
            method = "mc"
            budget = 9
            scheduler = "{cluster.scheduler_address}"
        """)

        def cut():
            store = study.with_suffix(".sqlite")
            eventually((tmp_path / "hung").exists)
            eventually(lambda: read_status(store).counts == {"ok": 3})
            cluster.sync(cluster.scheduler.close)

        threading.Thread(target=cut, daemon=True).start()
        done = CliRunner().invoke(app, ["run", str(study)], catch_exceptions=False)
    assert done.exit_code == 1
    assert done.stderr.count("\n") == 1 and "scheduler is lost" in done.stderr
    assert read_status(study.with_suffix(".sqlite")).counts == {"ok": 3}


def test_a_closed_client_is_refused_at_once():
    with in_threads(0) as (_, client):
        client.close()
        with pytest.raises(NotRunError) as raised:
            br.estimate(br.Problem(sum, 1), "mc", executor=client)
    assert code_of(raised.value) == "scheduler-lost"
