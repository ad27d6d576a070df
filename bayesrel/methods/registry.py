"""The methods by name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import Any

from bayesrel.checks import listed, one_of, shown
from bayesrel.methods.protocol import Method

DEFAULT = "nbss"
# The name, which is also that of its module, and the class of its options.
METHODS = {
    "nbss": "NichingBSS",
    "bss": "BSS",
    "mc": "MonteCarlo",
    "sus": "SuS",
    "bsus": "BSuS",
    "nsus": "NSuS",
    "dss": "DSS",
    "sis": "SIS",
    "ice": "ICE",
    "nis": "NIS",
}


def options_class(name: str) -> type[Method]:
    module = import_module(f"bayesrel.methods.{one_of('method', name, METHODS)}")
    options: type[Method] = getattr(module, METHODS[name])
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
