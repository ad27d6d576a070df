"""Small failure probabilities from few runs of a slow model.

The names in `__all__` are public. Each is imported when it is first used, so that the
command's help and a solver's workers start at once.
"""

import importlib as _importlib
import typing as _typing

from bayesrel import shadowing as _shadowing

_shadowing.check()

if _typing.TYPE_CHECKING:
    from bayesrel import plots, problems, readers
    from bayesrel.comparison import compare
    from bayesrel.evaluation.database import StoreError
    from bayesrel.evaluation.driver import estimate
    from bayesrel.evaluation.study import Study
    from bayesrel.methods.bss import BSS
    from bayesrel.methods.bsus import BSuS
    from bayesrel.methods.dss import DSS
    from bayesrel.methods.ice import ICE
    from bayesrel.methods.mc import MonteCarlo
    from bayesrel.methods.nbss import NichingBSS
    from bayesrel.methods.nis import NIS
    from bayesrel.methods.nsus import NSuS
    from bayesrel.methods.sis import SIS
    from bayesrel.methods.sus import SuS
    from bayesrel.model.distributions import gamma, gumbel, lognormal, normal, uniform, weibull
    from bayesrel.model.problem import Problem
    from bayesrel.results.result import Result
    from bayesrel.solvers.command import Command
    from bayesrel.solvers.errors import SolverError

__all__ = [
    "BSS", "DSS", "ICE", "NIS", "SIS", "BSuS", "Command", "MonteCarlo", "NSuS", "NichingBSS",
    "Problem", "Result", "SolverError", "StoreError", "Study", "SuS", "compare", "estimate",
    "gamma", "gumbel", "lognormal", "normal", "plots", "problems", "readers", "uniform", "weibull",
]  # fmt: skip

_HOMES = {
    "Problem": "model.problem",
    **dict.fromkeys(
        ("normal", "lognormal", "gumbel", "weibull", "gamma", "uniform"), "model.distributions"
    ),
    "estimate": "evaluation.driver",
    "Study": "evaluation.study",
    "StoreError": "evaluation.database",
    "Command": "solvers.command",
    "SolverError": "solvers.errors",
    "Result": "results.result",
    "compare": "comparison",
    "MonteCarlo": "methods.mc",
    "SuS": "methods.sus",
    "BSuS": "methods.bsus",
    "NSuS": "methods.nsus",
    "DSS": "methods.dss",
    "SIS": "methods.sis",
    "ICE": "methods.ice",
    "NIS": "methods.nis",
    "BSS": "methods.bss",
    "NichingBSS": "methods.nbss",
}


def __getattr__(name: str) -> _typing.Any:
    if name in _HOMES:
        return getattr(_importlib.import_module(f"bayesrel.{_HOMES[name]}"), name)
    if name in __all__:
        return _importlib.import_module(f"bayesrel.{name}")
    raise AttributeError(f"module 'bayesrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
