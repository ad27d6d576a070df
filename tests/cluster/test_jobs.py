"""[run.slurm], and what is made of Slurm's answers. Scripts stand in for its programs."""

import datetime
import signal
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

from bayesrel.core.codes import code_of
from bayesrel.execution.attempts import DIED, UNKNOWN, Attempt, hopeless
from bayesrel.execution.jobs import Jobs, Queue
from bayesrel.solvers.errors import NotRunError
from bayesrel.studyfile.cluster import read_slurm
from bayesrel.studyfile.section import Section
from bayesrel.text.files import InputError

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs sh")


def slurm(folder=Path(), **keys):
    return read_slurm(Section(folder / "study.toml", "run.slurm", keys))


@pytest.mark.parametrize(
    ("key", "given", "argument"),
    [
        ("walltime", "02:30:00", "--time=150"),
        ("walltime", datetime.time(2, 30), "--time=150"),
        ("walltime", "2-00:00:01", "--time=2881"),
        ("Walltime", "1,5 H", "--time=90"),
        ("walltime", "90min", "--time=90"),
        ("memory", "16G", "--mem=16384"),
        ("memory", " 0.5 GiB ", "--mem=512"),
        ("cores", "8", "--cpus-per-task=8"),
        ("account", 4711, "--account=4711"),
        ("options", ["#SBATCH --comment='a b'", "-q long"], "--comment=a b"),
    ],
)
def test_a_booking_as_people_write_it(key, given, argument):
    assert argument in slurm(**{key: given}).sbatch()


@pytest.mark.parametrize(
    ("key", "given", "mend"),
    [
        ("walltime", "2:00", "12:00:00"),
        ("walltime", 120, "90 min"),
        ("walltime", "00:00:00", "above zero"),
        ("memory", 16, "16 GB"),
        ("memory", "1,000 MB", "16 GB"),
        ("cores", 0, "cores"),
        ("queue", "short\nrm x", "one line"),
        ("options", "qos=long", "--qos=long"),
        ("options", "--comment='a", "quotation"),
        ("setup", [3], "text"),
        ("partition", "short", "'queue'"),
        ("jobs", 4, "workers"),
    ],
)
def test_a_bad_booking_names_its_key_and_the_mend(key, given, mend):
    with pytest.raises(InputError, match=f"run.slurm.{key}: .*{mend}"):
        slurm(**{key: given})


def test_jobs_that_slurm_refuses_stop_the_study_before_it_starts(program, tmp_path):
    program("sbatch", "echo 'sbatch: error: invalid partition specified: nope' >&2; exit 1")
    with pytest.raises(NotRunError, match="invalid partition"), slurm(tmp_path).cluster(1):
        pass
    assert not (tmp_path / "study.jobs").exists()


def test_text_stays_text_in_a_job_and_the_worker_keeps_to_one_address(
    program, tmp_path, eventually
):
    """sbatch runs the script at once, with a Python that shows what the worker would get."""
    if find_spec("dask_jobqueue") is None:
        pytest.skip("needs dask-jobqueue")
    on_interrupt = signal.getsignal(signal.SIGINT)
    odd = "a b'$(touch run);%j"
    (folder := tmp_path / odd).mkdir()
    seen = tmp_path / "seen"
    (python := folder / "python").write_text(
        f'#!/bin/sh\n[ "$1" = -c ] && exec {sys.executable} "$@"\n'
        f'printf "%s\\n" "$@" "$SITE $OMP_NUM_THREADS $MKL_NUM_THREADS" >> {seen}\n'
    )
    python.chmod(0o755)
    program("scancel", "")
    program(
        "sbatch",
        f"""cd {tmp_path}; for last; do :; done; [ "$last" = --test-only ] && exit
        printf '%s\\n' "$@" > {seen}; bash "$last"; touch submitted; echo 7""",
    )
    keys = {"queue": odd, "cores": 4, "setup": "export SITE=ok", "python": str(python)}
    with slurm(folder, interface="lo", **keys).cluster(1) as cluster:
        cluster.scale(1)
        eventually((tmp_path / "submitted").exists)
        words = seen.read_text().splitlines()
        key = Path(words[words.index("--tls-key") + 1])
        assert key.exists() and key.parent.stat().st_mode & 0o77 == 0
        assert cluster.scheduler_address.startswith("tls://127.0.0.1:")
    assert f"--partition={odd}" in words and words[-1] == "ok 4 4"
    assert words[words.index("--host") + 1] == "127.0.0.1"
    assert signal.getsignal(signal.SIGINT) is on_interrupt
    assert not key.exists() and not (tmp_path / "run").exists()


class Site:
    """A SLURMCluster of one job, and the squeue that reports on it."""

    def __init__(self, program, monkeypatch):
        monkeypatch.setattr("bayesrel.execution.jobs.SECONDS_BETWEEN_LOOKS", (0, 0))
        self.program, self.job, self.observed = program, 0, set()
        self.jobs = Jobs(self, Queue())
        self.submit()

    def submit(self):
        self.job += 1
        self.worker_spec, self.workers = {"a": {}}, {"a": SimpleNamespace(job_id=str(self.job))}

    def sync(self, function, names):
        function(names)

    def scale_down(self, names):
        self.submit()

    def shows(self, state, reason="None", adaptive=True):
        self.observed = {"a"} if state == "RUNNING" else set()
        self.program("squeue", f"echo '{self.job}|{state}|{reason}'")
        self.jobs.review(adaptive)


@pytest.fixture
def site(program, monkeypatch):
    return Site(program, monkeypatch)


def test_a_job_that_waits_is_explained_and_one_cancelled_in_the_queue_is_replaced(site):
    site.shows("PENDING", "Priority")
    assert (site.job, site.jobs.waiting_for()) == (1, "1 job is pending (Priority)")
    for _ in range(5):
        site.shows("CANCELLED")
    assert site.job == 6


def test_a_controller_that_does_not_answer_ends_no_job(site, program):
    program("squeue", "exit 1")
    site.jobs.review(adaptive=True)
    assert site.job == 1


def test_jobs_that_never_give_a_worker_stop_the_study_with_their_log(site, program, tmp_path):
    (tmp_path / "log").write_text("python: command not found\n")
    program("scontrol", f"echo '   StdErr={tmp_path}/log'")
    with pytest.raises(NotRunError, match="python: command not found"):
        for _ in range(3):
            site.shows("FAILED")
    assert site.job == 3


def test_a_cluster_of_fixed_size_says_when_its_jobs_have_reached_their_walltime(site):
    site.shows("RUNNING", adaptive=False)
    with pytest.raises(NotRunError, match=r"1 reached the walltime.*cluster\.adapt"):
        site.shows("TIMEOUT", adaptive=False)


@pytest.mark.parametrize(
    ("cause", "age", "losses", "code"),
    [
        ("TIMEOUT", 5, 1, "walltime"),
        ("TIMEOUT", 3000, 10, "jobs-lost"),  # it began late in its job
        ("CANCELLED", 5, 10, "jobs-lost"),
        ("OUT_OF_MEMORY", 5, 3, "memory"),
        (DIED, 5, 3, "worker-died"),
        (UNKNOWN, 5, 3, "walltime"),
    ],
)
def test_a_run_is_started_again_a_bounded_number_of_times(cause, age, losses, code):
    attempts = [Attempt("worker", None, "7", age, began=0, lost=600, cause=cause)] * losses
    assert hopeless(attempts[1:]) is None
    assert code_of(hopeless(attempts)) == code
