"""Small failure probabilities from few runs of a slow model."""

from importlib import import_module
from typing import Any

from bayesrel import shadowing

shadowing.check()

_HOMES = {
    "Problem": "model.problem",
    "normal": "model.distributions",
    "lognormal": "model.distributions",
    "gumbel": "model.distributions",
    "weibull": "model.distributions",
    "gamma": "model.distributions",
    "uniform": "model.distributions",
    "estimate": "evaluation.driver",
    "Study": "evaluation.study",
    "Command": "solvers.command",
    "SolverError": "solvers.errors",
    "StoreError": "evaluation.database",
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
_MODULES = ("problems", "readers", "plots")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"bayesrel.{name}")
    if name in _HOMES:
        return getattr(import_module(f"bayesrel.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bayesrel' has no attribute {name!r}")
