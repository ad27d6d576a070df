"""The cluster that a study file names: a Dask scheduler, or Slurm jobs under [run.slurm]."""

import datetime
import logging
import math
import re
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import psutil

from bayesrel.core.checks import shown, whole
from bayesrel.core.codes import coded
from bayesrel.execution.slurm import Slurm
from bayesrel.solvers.errors import NotRunError
from bayesrel.studyfile.section import Section, unquoted
from bayesrel.text.names import folded

_KEYS = (
    "queue",
    "account",
    "cores",
    "memory",
    "walltime",
    "setup",
    "options",
    "python",
    "interface",
)
_MEGABYTES = {"m": 1, "g": 2**10, "t": 2**20}
_MINUTES = {
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 1),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 60),
    **dict.fromkeys(("d", "day", "days"), 1440),
}
_QUANTITY = re.compile(r"(\d[\d.,]{0,12})\s*([a-z]+)")
_CLOCK = re.compile(r"(?:(\d{1,4})-)?(\d{1,5}):([0-5]\d):([0-5]\d)")
_MOST_CORES = 4096
_CONNECT_SECONDS = 15


def read_slurm(section: Section) -> Slurm:
    for key in ("jobs", "max_jobs", "maximum_jobs", "workers"):
        if key in section:
            raise section.error("give the most jobs at a time as workers, under [run]", key)
    section.allow(_KEYS)
    with section.blame("cores"):
        cores = whole("cores", section.scalar("cores", 1), 1, _MOST_CORES)
    slurm = Slurm(
        logs=section.path.absolute().with_suffix(".jobs"),
        queue=_name(section, "queue"),
        account=_name(section, "account"),
        cores=cores,
        megabytes=_megabytes(section) if "memory" in section else None,
        minutes=_minutes(section) if "walltime" in section else None,
        options=_options(section),
        setup=_lines(section, "setup"),
        interface=_name(section, "interface"),
    )
    return replace(slurm, python=section.text("python")) if "python" in section else slurm


@contextmanager
def slurm_client(run: Section, slurm: Slurm, jobs: int) -> Iterator[Any]:
    with _dask(run, "slurm", "dask-jobqueue", "cryptography") as client_of:
        if slurm.interface and slurm.interface not in (names := psutil.net_if_addrs()):
            message = f"this machine's network interfaces are {', '.join(names)}"
            raise run.table("slurm").error(message, "interface")
        with slurm.cluster(jobs) as cluster, client_of(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def scheduler_client(run: Section, scheduler: str) -> Iterator[Any]:
    with _dask(run, "scheduler", "distributed") as client_of:
        if scheduler.lower().endswith(".json"):
            where = {"scheduler_file": str(run.existing("scheduler", scheduler))}
        else:
            where = {"address": scheduler}
        try:
            with run.blame("scheduler"):
                client = client_of(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            message = f"no Dask scheduler answers at {scheduler}: {error}"
            raise coded("scheduler-lost", NotRunError(message)) from None
        with client:
            yield client


@contextmanager
def _dask(run: Section, key: str, *packages: str) -> Iterator[Any]:
    """Dask's Client, with its log silenced: each mishap gets one message of ours instead."""
    if missing := [name for name in packages if find_spec(name.replace("-", "_")) is None]:
        raise run.error(f"this needs more packages: pip install {' '.join(missing)}", key)
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    with ExitStack() as stack:
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL + 1))
        for logger in map(logging.getLogger, ("asyncio", "tornado.application")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield Client


def _name(section: Section, key: str) -> str | None:
    if key not in section:
        return None
    name = str(section.get(key)) if type(section.get(key)) is int else section.text(key).strip()
    if not name.isprintable():
        raise section.error(f"must be a name on one line, not {shown(name)}", key)
    return name


def _lines(section: Section, key: str) -> tuple[str, ...]:
    given = section.get(key, [])
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list) or not all(isinstance(t, str) and "\0" not in t for t in texts):
        raise section.error(f"must be a piece of text or a list of them, not {shown(given)}", key)
    return tuple(line for text in texts for line in text.splitlines())


def _options(section: Section) -> tuple[str, ...]:
    with section.blame("options"):
        lines = [line.strip().removeprefix("#SBATCH") for line in _lines(section, "options")]
        words = tuple(word for line in lines for word in shlex.split(line))
    for before, word in zip(("", *words), words, strict=False):
        # sbatch would take any other word for the script to run.
        if not word.startswith("-") and (not before.startswith("-") or "=" in before):
            message = f"{word!r} is no option of sbatch; write them like '--qos=long'"
            raise section.error(message, "options")
    return words


def _megabytes(section: Section) -> int:
    """Units are powers of 1024, as they are to Slurm."""
    units = {f"{unit}{end}": size for unit, size in _MEGABYTES.items() for end in ("", "b", "ib")}
    return _amount(section, "memory", units, '"16 GB" or "500 MB"')


def _minutes(section: Section) -> int:
    """A bare number is refused, and so is "2:00", which to Slurm means two minutes."""
    given = section.get("walltime")
    if isinstance(given, str | datetime.time) and (clock := _CLOCK.fullmatch(str(given).strip())):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        if total := 1440 * days + 60 * hours + minutes + (seconds > 0):
            return total
    return _amount(section, "walltime", _MINUTES, '"12:00:00", "2-00:00:00", "90 min" or "12 h"')


def _amount(section: Section, key: str, units: dict[str, int], examples: str) -> int:
    given = section.get(key)
    found = _QUANTITY.fullmatch(folded(str(given)))
    count = unquoted(found[1]) if found else None
    if not (found and found[2] in units and isinstance(count, int | float) and count > 0):
        raise section.error(f"must be above zero and like {examples}, not {shown(given)}", key)
    return math.ceil(count * units[found[2]])
