"""The [run] of a study file: the method, its options, and where the model runs."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from typing import Any, get_args

from bayesrel.core.checks import flag, whole
from bayesrel.core.protocol import OnError
from bayesrel.driver.settings import checked
from bayesrel.execution.dispatch import MOST_WORKERS
from bayesrel.methods.registry import DEFAULT, METHODS, options_class
from bayesrel.problem.problem import Problem
from bayesrel.studyfile.cluster import read_slurm, scheduler_client, slurm_client
from bayesrel.studyfile.functions import REFERENCE, load
from bayesrel.studyfile.section import Section
from bayesrel.text.names import folded

_KEYS = ("method", "seed", "on_error", "workers", "asynchronous", "scheduler", "slurm", "store")
# These and a method's own options may also stand in that method's table, such as [run.sus].
_PER_METHOD = ("budget", "surrogate", "batch_size")


class RunSection:
    """Every method that has a table here is checked at once, and so is the study's own."""

    def __init__(self, section: Section, problem: Problem) -> None:
        self._section, self._problem = section, problem
        self.method = section.word("method", METHODS, DEFAULT)
        keys = [*_KEYS, *_PER_METHOD, *_option_names(self.method), *METHODS]
        for key in map(folded, section.values):
            if key not in keys and (users := [m for m in METHODS if key in _option_names(m)]):
                message = f"is an option of {', '.join(users)}, but the method is {self.method}"
                raise section.error(message, key)
        section.allow(keys)
        with section.blame("workers"):
            self.workers = whole("workers", section.scalar("workers", 1), 1, MOST_WORKERS)
        with section.blame("asynchronous"):
            self.asynchronous = flag("asynchronous", section.scalar("asynchronous", False))
        self.scheduler = section.text("scheduler") if "scheduler" in section else None
        self.slurm = read_slurm(section.table("slurm")) if "slurm" in section else None
        if self.slurm and self.scheduler:
            raise section.error("[run.slurm] starts its own scheduler; remove one", "scheduler")
        for name in dict.fromkeys([self.method, *(name for name in METHODS if name in section)]):
            self.arguments(name)

    def arguments(self, name: str | None = None) -> dict[str, Any]:
        """What `estimate` and `Study` take for this method, all checked."""
        name = name or self.method
        run, own = self._section, self._section.table(name)
        own.allow([*_option_names(name), *_PER_METHOD], f"not an option of {name}")
        # Another method than the study's own takes from [run] what applies to it.
        learns = options_class(name).learns
        on_surrogate = own.scalar("surrogate", run.scalar("surrogate"))
        applies = {"budget": True, "surrogate": not learns, "batch_size": learns or on_surrogate}

        def home(key: str) -> Section:
            passed_on = name == self.method or applies.get(key)
            return run if key in run and key not in own and passed_on else own

        options = {
            option.name: _option(home(option.name), option.name)
            for option in fields(options_class(name))  # type: ignore[arg-type]
            if option.init and option.name in home(option.name)
        }
        arguments = {key: home(key).scalar(key) for key in _PER_METHOD}
        arguments["seed"] = run.scalar("seed")
        arguments["on_error"] = run.word("on_error", get_args(OnError), "bound")
        with (own if own.values else run).blame():
            if arguments["surrogate"] is not None:
                flag("surrogate", arguments["surrogate"])
            arguments["method"] = options_class(name)(**options)
        with run.blame():
            checked(self._problem, **arguments, asynchronous=self.asynchronous)
        return arguments

    @property
    def remote(self) -> bool:
        """Whether the runs are made on other machines."""
        return self.scheduler is not None or self.slurm is not None

    def executor(self, workers: int | None = None) -> AbstractContextManager[Any]:
        """A Dask client if the study names a cluster, with up to `workers` jobs on Slurm."""
        if self.slurm is not None:
            return slurm_client(self._section, self.slurm, workers or self.workers)
        if self.scheduler is not None:
            return scheduler_client(self._section, self.scheduler)
        return nullcontext()


def _option_names(method: str) -> list[str]:
    return [option.name for option in fields(options_class(method)) if option.init]  # type: ignore[arg-type]


def _option(section: Section, key: str) -> Any:
    """A number, a list, a word in any letter case, or what "file.py:name" names."""
    value = section.scalar(key)
    if not isinstance(value, str):
        return value
    return load(section, key) if REFERENCE.fullmatch(value) else folded(value)
