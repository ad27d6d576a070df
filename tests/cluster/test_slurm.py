"""Against a real Slurm: `make test-slurm`. Slurm counts walltime in minutes, so this is slow."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import bayesrel as br
from bayesrel.core.codes import code_of
from bayesrel.solvers.errors import NotRunError
from bayesrel.store.contents import read_status

pytestmark = pytest.mark.skipif(
    "BAYESREL_TEST_SLURM" not in os.environ, reason="needs the Slurm of 'make test-slurm'"
)

STUDY = """
[model]
command = ["sh", "-c", '''echo {{{{load}}}} > out; cd "$0"; {script}''', "{folder}"]
margin = "0 - sag"
outputs.sag = {{ file = "out", regex = '(\\S+)' }}
[inputs]
load = {{ distribution = "normal", mean = 0, sd = 1 }}
[run]
method = "mc"
budget = {budget}
workers = {jobs}
[run.slurm]
interface = "lo"
memory = "500 MB"
{booking}
"""


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def jobs(states="RUNNING,PENDING"):
    return slurm("squeue", "--noheader", f"--states={states}", "--format=%i")


@pytest.fixture
def start(tmp_path, monkeypatch, eventually):
    """`bayesrel run` on a study whose solver is this script, run in the test's folder."""
    monkeypatch.setenv("PYTHONPATH", os.path.dirname(br.__path__[0]))
    started = []
    # A child inherits SIGINT as ignored when the tests run in the background.
    on_interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)

    def run(script="", booking="", budget=1, jobs=1):
        keys = {"script": script, "booking": booking, "budget": budget, "jobs": jobs}
        (tmp_path / "study.toml").write_text(STUDY.format(folder=tmp_path, **keys))
        command = [sys.executable, "-m", "bayesrel", "run", tmp_path / "study.toml"]
        with open(tmp_path / "said", "w") as said:
            started.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=said))
        return started[-1]

    yield run
    signal.signal(signal.SIGINT, on_interrupt)
    for process in started:
        process.kill()
        process.wait()
    left = jobs()
    slurm("scancel", "--me")
    eventually(lambda: not jobs("RUNNING,COMPLETING"))
    assert not left


def text(path):
    return path.read_text() if path.exists() else ""


def test_cancelled_jobs_are_replaced_and_the_solver_has_its_cores(start, tmp_path, eventually):
    script = """trap "exit 1" TERM; echo $(env | grep _NUM_THREADS) $SITE >> begun
    until [ -e go ]; do sleep 0.2; done"""
    study = start(script, 'cores = 3\nsetup = ["export SITE=ok"]', budget=6, jobs=2)
    eventually(lambda: text(tmp_path / "begun").count("\n") == 2)

    first = jobs()
    addresses = {address for process in psutil.process_iter() for address in _bound_by(process)}
    assert len(first) == 2 and addresses == {"127.0.0.1"}

    slurm("scancel", *first)
    eventually(lambda: text(tmp_path / "begun").count("\n") == 4)
    (tmp_path / "go").touch()
    assert study.wait(120) in (0, 3)
    assert read_status(tmp_path / "study.sqlite").counts == {"ok": 6}
    assert text(tmp_path / "begun").splitlines() == ["OMP_NUM_THREADS=3 ok"] * 8
    assert "the job was cancelled" in text(tmp_path / "said")


def _bound_by(process):
    """The addresses of its sockets, if it belongs to this Slurm or to this study."""
    with suppress(psutil.Error):
        if process.environ().get("SLURM_CONF") == os.environ["SLURM_CONF"]:
            return [connection.laddr.ip for connection in process.net_connections()]
    return []


@pytest.mark.parametrize(("ending", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_no_job_outlives_the_study(start, tmp_path, eventually, ending, code):
    study = start("echo $$ > pid; exec sleep 600")
    solver = int(eventually(lambda: text(tmp_path / "pid")))
    study.send_signal(getattr(signal, ending))
    assert study.wait(60) == code
    eventually(lambda: not jobs() and not psutil.pid_exists(solver))


def test_a_run_longer_than_the_walltime_is_named(start, tmp_path):
    study = start("mkdir first || sleep 600", 'walltime = "1 min"', budget=2)
    assert study.wait(240) == 1
    assert "Error: a run takes longer than the walltime" in text(tmp_path / "said")
    assert read_status(tmp_path / "study.sqlite").counts == {"ok": 1}


def test_a_queue_that_does_not_move_is_explained(start, tmp_path, eventually):
    study = start(booking='queue = "closed"')
    eventually(lambda: "1 job is pending (PartitionDown)" in text(tmp_path / "said"))
    slurm("scancel", *(cancelled := jobs()))
    replacement = eventually(lambda: set(jobs()) - set(cancelled))
    slurm("scontrol", "update", f"job={replacement.pop()}", "partition=short")
    assert study.wait(120) in (0, 3)


@pytest.mark.parametrize(
    ("booking", "message"),
    [
        ('queue = "nope"', "invalid partition"),
        ("cores = 99", "Slurm refuses the jobs"),
        ('python = "/no/python"', "/no/python: No such file"),
    ],
)
def test_jobs_that_cannot_work_stop_the_study(start, tmp_path, booking, message):
    assert start(booking=booking).wait(120) == 1
    assert message in text(tmp_path / "said") and "Traceback" not in text(tmp_path / "said")


def test_a_cluster_from_python_books_its_cores_and_says_when_no_job_is_left(tmp_path, monkeypatch):
    from dask_jobqueue import SLURMCluster
    from distributed import Client

    monkeypatch.setenv("PYTHONPATH", os.path.dirname(br.__path__[0]))
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.endswith("_NUM_THREADS")]:
        monkeypatch.delenv(name)
    script = f"env | grep _NUM_THREADS > {tmp_path}/seen; scancel $SLURM_JOB_ID; sleep 600"
    solver = br.Command(["sh", "-c", script], read=lambda folder, inputs: 1.0, folder=tmp_path)
    with (
        SLURMCluster(
            n_workers=1,
            cores=1,
            job_cpu=4,
            memory="500MB",
            interface="lo",
            scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.warns(UserWarning, match="cancelled"),
        pytest.raises(NotRunError, match=r"cluster\.adapt") as raised,
    ):
        br.estimate(br.Problem(solver, 1), "mc", budget=1, executor=client, store="runs.db")
    assert code_of(raised.value) == "jobs-ended"
    assert Path("seen").read_text() == "OMP_NUM_THREADS=4\n"
    assert read_status("runs.db").counts == {}
