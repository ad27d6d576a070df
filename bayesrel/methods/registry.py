"""The methods by name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import Any

from bayesrel.core.checks import listed, one_of, shown
from bayesrel.core.protocol import Method

DEFAULT = "nbss"
# The name, and where the class of its options is.
METHODS = {
    "nbss": "bayesian.nbss.NichingBSS",
    "bss": "bayesian.bss.BSS",
    "mc": "mc.MonteCarlo",
    "sus": "subset.sus.SuS",
    "bsus": "subset.bsus.BSuS",
    "nsus": "subset.nsus.NSuS",
    "dss": "subset.dss.DSS",
    "sis": "importance.sis.SIS",
    "ice": "importance.ice.ICE",
    "nis": "importance.nis.NIS",
    "form": "local.form.FORM",
    "sorm": "local.form.SORM",
}


def options_class(name: str) -> type[Method]:
    module, _, title = METHODS[one_of("method", name, METHODS)].rpartition(".")
    options: type[Method] = getattr(import_module(f"bayesrel.methods.{module}"), title)
    return options


def resolve(method: Any) -> Method:
    """The options object for a method's name, or the object itself."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str):
        return options_class(method)()
    if isinstance(method, type) and issubclass(method, Method):
        raise TypeError(f"method is the class {method.__name__}; write {method.__name__}()")
    raise TypeError(
        f"method must be one of {listed(METHODS)}, or options such as bayesrel.SuS(samples=2000), "
        f"not {shown(method)}"
    )
