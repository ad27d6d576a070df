"""The usual families as SciPy laws, from a mean and an sd that are numbers or columns (n,)."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats
from scipy.interpolate import CubicSpline

from bayesrel.core.checks import number

_SHARING = ContextVar("sharing", default=False)
_LOG_SHAPES = (-4, 16)  # of a Weibull


def parameter(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> Any:
    """A finite number between `low` and `high`, or a column of them."""
    if not isinstance(value, np.ndarray):
        return number(name, value, low, high)
    if len(wrong := value[~((low < value) & (value < high))]):
        number(name, wrong[0], low, high)  # which raises
    return value.astype(float) if value.ndim else float(value)


@contextmanager
def sharing_families() -> Iterator[None]:
    """Within this, laws share their family's object, which SciPy would spend 0.3 ms rebuilding."""
    token = _SHARING.set(True)
    try:
        yield
    finally:
        _SHARING.reset(token)


def frozen_law(family: Any, *args: Any, **kwds: Any) -> Any:
    if not _SHARING.get():
        return family(*args, **kwds)
    law = copy.copy(_prototype(family))
    law.args, law.kwds = args, kwds
    return law


@cache
def _prototype(family: Any) -> Any:
    return family(*[1.0] * family.numargs)


def _maths(*values: Any) -> Any:
    """NumPy for columns. For numbers `math`, whose last digits are in the keys of stored runs."""
    return np if any(isinstance(value, np.ndarray) for value in values) else math


def _lognormal(mean: Any, sd: Any) -> Any:
    maths = _maths(mean, sd)
    log_variance = maths.log1p((sd / mean) ** 2)
    median = mean * maths.exp(-log_variance / 2)
    return frozen_law(stats.lognorm, maths.sqrt(log_variance), scale=median)


def _gumbel(mean: Any, sd: Any) -> Any:
    scale = sd * math.sqrt(6) / math.pi
    return frozen_law(stats.gumbel_r, mean - np.euler_gamma * scale, scale)


def _weibull(mean: Any, sd: Any) -> Any:
    cov = parameter("the cov (sd / mean) of a weibull", sd / mean, 1e-6, 1e3)
    if np.ndim(cov):
        shape = np.exp(_weibull_log_shapes()(np.log(np.log1p(cov**2))))
        return frozen_law(stats.weibull_min, shape, scale=mean / special.gamma(1 + 1 / shape))

    def mismatch(log_shape: float) -> float:
        return _weibull_spread(math.exp(-log_shape)) - math.log1p(cov**2)

    shape = math.exp(optimize.brentq(mismatch, *_LOG_SHAPES, xtol=1e-14))
    return frozen_law(stats.weibull_min, shape, scale=mean / math.gamma(1 + 1 / shape))


def _weibull_spread(inverse_shape: Any) -> Any:
    """log(1 + cov²)."""
    return special.gammaln(1 + 2 * inverse_shape) - 2 * special.gammaln(1 + inverse_shape)


@cache
def _weibull_log_shapes() -> Any:
    log_shapes = np.linspace(14.5, _LOG_SHAPES[0], 1000)
    return CubicSpline(np.log(_weibull_spread(np.exp(-log_shapes))), log_shapes)


def between(low: Any, high: Any) -> Any:
    if np.any(low >= high):
        raise ValueError(f"low ({np.max(low):g}) must be below high ({np.min(high):g})")
    width = high - low
    # Rounding must not carry the upper end past `high`.
    return frozen_law(
        stats.uniform, low, np.where(low + width <= high, width, np.nextafter(width, 0))[()]
    )


FAMILIES: dict[str, Callable[[Any, Any], Any]] = {
    "normal": lambda mean, sd: frozen_law(stats.norm, mean, sd),
    "lognormal": _lognormal,
    "gumbel": _gumbel,
    "weibull": _weibull,
    "gamma": lambda mean, sd: frozen_law(stats.gamma, (mean / sd) ** 2, scale=sd * (sd / mean)),
    "uniform": lambda mean, sd: between(mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd),
}
POSITIVE = ("lognormal", "weibull", "gamma")
