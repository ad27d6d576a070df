"""A Dask cluster of Slurm jobs, each of which makes one run at a time."""

import shlex
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesrel.core.codes import coded
from bayesrel.solvers.errors import NotRunError

# An idle job is kept for the next batch, which would otherwise queue again.
_IDLE_SECONDS = 300
_SECONDS_TO_ANSWER = 120
# Dask always serves a few pages of status. They stay on each machine's loopback address.
_STATUS_PAGES = "127.0.0.1:0"
# Prints a node's address on the way to the scheduler. Left alone, a worker listens on them all.
_OWN_ADDRESS = (
    "import socket, sys; route = socket.socket(type=socket.SOCK_DGRAM); "
    "route.connect((sys.argv[1], 1)); print(route.getsockname()[0])"
)


@dataclass(frozen=True)
class Slurm:
    """What each job books. None leaves it to the site."""

    logs: Path
    queue: str | None = None
    account: str | None = None
    cores: int = 1
    megabytes: int | None = None
    minutes: int | None = None
    options: tuple[str, ...] = ()  # further arguments of sbatch
    setup: tuple[str, ...] = ()  # lines of shell
    python: str = sys.executable
    interface: str | None = None

    def sbatch(self) -> list[str]:
        """The booking goes in arguments, so that none of its text is read by a shell."""
        booked = {
            "job-name": "bayesrel",
            "partition": self.queue,
            "account": self.account,
            "nodes": 1,
            "ntasks": 1,
            "cpus-per-task": self.cores,
            "mem": self.megabytes,
            "time": self.minutes,
            "output": str(self.logs).replace("%", "%%") + "/%j.log",
        }
        given = [f"--{name}={value}" for name, value in booked.items() if value is not None]
        return ["sbatch", "--parsable", "--no-requeue", *given, *self.options]

    def check(self) -> None:
        """Ask Slurm whether it would take such a job. None is submitted."""
        try:
            answer = subprocess.run(
                [*self.sbatch(), "--test-only"],
                input="#!/bin/sh\n",
                capture_output=True,
                errors="replace",
                timeout=_SECONDS_TO_ANSWER,
            )
        except FileNotFoundError:
            problem = "there is no sbatch here: run the study on the cluster's login node"
        except subprocess.TimeoutExpired:
            problem = f"sbatch gave no answer in {_SECONDS_TO_ANSWER} s"
        else:
            if answer.returncode == 0:
                return
            problem = f"Slurm refuses the jobs: {'; '.join(answer.stderr.strip().splitlines())}"
        raise coded("jobs-refused", NotRunError(problem))

    @contextmanager
    def cluster(self, jobs: int) -> Iterator[Any]:
        """Up to so many jobs, submitted while runs wait and cancelled at the end."""
        self.check()
        self.logs.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".keys-", dir=self.logs) as private:
            cluster = self._started(Path(private))
            try:
                # So short a target asks for a job for each run, before any has been timed.
                cluster.adapt(
                    maximum_jobs=jobs,
                    target_duration="1us",
                    interval="1s",
                    wait_count=_IDLE_SECONDS,
                )
                yield cluster
            finally:
                with suppress(AssertionError):  # Dask's, after it has cancelled a refused job
                    cluster.close()

    def _started(self, private: Path) -> Any:
        # On import, dask-jobqueue makes Ctrl-C end the program silently, with exit code 0.
        on_interrupt = signal.getsignal(signal.SIGINT)
        from dask_jobqueue.slurm import SLURMCluster, SLURMJob

        if signal.getsignal(signal.SIGINT) is not on_interrupt:
            signal.signal(signal.SIGINT, on_interrupt)
        from distributed import Security
        from distributed.utils import ensure_ip, get_ip_interface

        from bayesrel.execution.node import BLAS_THREADS

        # Whoever can reach a scheduler can run code as its owner, and login nodes are shared.
        security = Security.temporary()
        host = (
            get_ip_interface(self.interface) if self.interface else ensure_ip(socket.gethostname())
        )
        worker = ["--host", f'"$({shlex.join([self.python, "-c", _OWN_ADDRESS, host])})"']
        worker += ["--no-dashboard", "--dashboard-address", _STATUS_PAGES]
        for part in ("ca_file", "cert", "key"):
            (private / part).write_text(security.get_tls_config_for_role("worker")[part])
            worker += [f"--tls-{part.replace('_', '-')}", shlex.quote(str(private / part))]
        submit = shlex.join(self.sbatch())

        class Job(SLURMJob):
            submit_command = submit

        class Cluster(SLURMCluster):
            job_cls = Job

            def _get_worker_security(self, security: Any) -> None:
                """The keys are passed above: dask-jobqueue would not quote their paths."""

        return Cluster(
            security=security,
            cores=1,
            processes=1,
            memory="0B",  # the limit is Slurm's to enforce
            job_mem="0",
            protocol="tls",
            interface="",
            python=shlex.quote(self.python),
            job_directives_skip=["#SBATCH"],
            job_script_prologue=[
                f"export OMP_NUM_THREADS={self.cores}",
                f"unset {' '.join(BLAS_THREADS)}",
                *self.setup,
                *(f'export {name}="${{{name}:-$OMP_NUM_THREADS}}"' for name in BLAS_THREADS),
            ],
            worker_extra_args=worker,
            scheduler_options={
                "dashboard": False,
                "dashboard_address": _STATUS_PAGES,
                "host": host,
                # Compiled code in g can block the heartbeat for a whole run.
                "worker_ttl": "20 days",
            },
            silence_logs=False,
            name="bayesrel",
        )
