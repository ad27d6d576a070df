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
    from bayesrel.decisions.comparison import compare
    from bayesrel.decisions.curve import sweep
    from bayesrel.decisions.optimum import optimise
    from bayesrel.driver.driver import estimate
    from bayesrel.driver.study import Study
    from bayesrel.inputs.conditional import given
    from bayesrel.inputs.copulas import copula
    from bayesrel.inputs.discrete import discrete
    from bayesrel.inputs.distributions import gamma, gumbel, lognormal, normal, uniform, weibull
    from bayesrel.inputs.fitting import fit
    from bayesrel.inputs.maximum import maximum
    from bayesrel.methods.bayesian.bss import BSS
    from bayesrel.methods.bayesian.nbss import NichingBSS
    from bayesrel.methods.importance.ice import ICE
    from bayesrel.methods.importance.nis import NIS
    from bayesrel.methods.importance.sis import SIS
    from bayesrel.methods.local.form import FORM, SORM
    from bayesrel.methods.mc import MonteCarlo
    from bayesrel.methods.subset.bsus import BSuS
    from bayesrel.methods.subset.dss import DSS
    from bayesrel.methods.subset.nsus import NSuS
    from bayesrel.methods.subset.sus import SuS
    from bayesrel.problem.problem import Problem
    from bayesrel.results.result import Result
    from bayesrel.solvers.command import Command
    from bayesrel.solvers.errors import SolverError
    from bayesrel.store.database import StoreError

__all__ = [
    "BSS", "DSS", "FORM", "ICE", "NIS", "SIS", "SORM", "BSuS", "Command", "MonteCarlo", "NSuS",
    "NichingBSS", "Problem", "Result", "SolverError", "StoreError", "Study", "SuS", "compare",
    "copula", "discrete", "estimate", "fit", "gamma", "given", "gumbel", "lognormal", "maximum",
    "normal", "optimise", "plots", "problems", "readers", "sweep", "uniform", "weibull",
]  # fmt: skip

_HOMES = {
    "Problem": "problem.problem",
    **dict.fromkeys(
        ("normal", "lognormal", "gumbel", "weibull", "gamma", "uniform"), "inputs.distributions"
    ),
    "copula": "inputs.copulas",
    "fit": "inputs.fitting",
    "given": "inputs.conditional",
    "maximum": "inputs.maximum",
    "discrete": "inputs.discrete",
    "estimate": "driver.driver",
    "Study": "driver.study",
    "StoreError": "store.database",
    "Command": "solvers.command",
    "SolverError": "solvers.errors",
    "Result": "results.result",
    "compare": "decisions.comparison",
    "sweep": "decisions.curve",
    "optimise": "decisions.optimum",
    "MonteCarlo": "methods.mc",
    **dict.fromkeys(("FORM", "SORM"), "methods.local.form"),
    "SuS": "methods.subset.sus",
    "BSuS": "methods.subset.bsus",
    "NSuS": "methods.subset.nsus",
    "DSS": "methods.subset.dss",
    "SIS": "methods.importance.sis",
    "ICE": "methods.importance.ice",
    "NIS": "methods.importance.nis",
    "BSS": "methods.bayesian.bss",
    "NichingBSS": "methods.bayesian.nbss",
}


def __getattr__(name: str) -> _typing.Any:
    if name in _HOMES:
        return getattr(_importlib.import_module(f"bayesrel.{_HOMES[name]}"), name)
    if name in __all__:
        return _importlib.import_module(f"bayesrel.{name}")
    raise AttributeError(f"module 'bayesrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
