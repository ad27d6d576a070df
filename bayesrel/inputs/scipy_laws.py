"""Reading SciPy's distributions, which come frozen or in the new style."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from bayesrel.core.arrays import Floats
from bayesrel.inputs.closed_forms import CLOSED_FORMS
from bayesrel.inputs.derived import Derived
from bayesrel.inputs.tables import normal_score

_ENGINEERS_NAMES = {
    "norm": "normal",
    "lognorm": "lognormal",
    "gumbel_r": "gumbel",
    "weibull_min": "weibull",
}


def frozen(name: str, law: Any) -> Any:
    """The law, frozen if it is a family that needs no parameters."""
    if not isinstance(law, stats.rv_continuous | stats.rv_discrete):
        return law
    if law.numargs:
        rest = ", loc=..., scale=..." if isinstance(law, stats.rv_continuous) else ""
        raise TypeError(
            f"input {name!r} lacks its parameters: write scipy.stats.{law.name}({law.shapes}{rest})"
        )
    return law()


def checked_support(name: str, law: Any) -> tuple[float, float]:
    """The ends of one variable's law. They are NaN if it has parameters that it does not allow."""
    with np.errstate(all="ignore"):
        low, high = law.support()
    if np.ndim(low) > 0:
        raise ValueError(
            f"input {name!r} has arrays for parameters; give each variable as its own input"
        )
    return low, high


def is_discrete(law: Any) -> bool:
    ancestors = {ancestor.__name__ for ancestor in type(getattr(law, "dist", law)).__mro__}
    return bool(ancestors & {"rv_discrete", "DiscreteDistribution"})


def parameters(law: Any) -> tuple[tuple[Any, ...], Any, Any]:
    """The shapes, location and scale of a frozen law."""
    shapes = (law.dist.shapes or "").replace(",", " ").split() if law.dist.numargs else []
    given = dict(zip([*shapes, "loc", "scale"], law.args, strict=False)) | law.kwds
    return tuple(given[key] for key in shapes), given.get("loc", 0), given.get("scale", 1)


def own_family(law: Any) -> str | None:
    """The name of a frozen law's family, unless it is a user's, which may bear the same name."""
    family = getattr(law, "dist", None)
    name = getattr(family, "name", None)
    return name if name and type(family) is type(getattr(stats, name, None)) else None


def family_name(law: Any) -> str:
    if isinstance(law, Derived):
        return law._family
    name = "norm" if isinstance(law, stats.Normal) else own_family(law)
    if name in CLOSED_FORMS:
        return _ENGINEERS_NAMES.get(name, name)
    return str(law.dist.name) if hasattr(law, "dist") else type(law).__name__


def is_continuous(law: Any) -> bool:
    new_style = hasattr(law, "iccdf") and not isinstance(law, type) and not is_discrete(law)
    of_scipy = isinstance(getattr(law, "dist", None), stats.rv_continuous)
    return new_style or of_scipy or isinstance(law, Derived | stats.gaussian_kde)


def quantile(law: Any, side: int, distance: Floats) -> Floats:
    """The value at u = side × distance, from the nearer tail, whose probability is exact."""
    lower, upper = (law.ppf, law.isf) if hasattr(law, "ppf") else (law.icdf, law.iccdf)
    return np.asarray((upper if side > 0 else lower)(ndtr(-distance)), dtype=float)


def score(law: Any, x: Floats) -> Floats:
    """The inverse of `quantile`."""
    return normal_score(law.cdf(x), law.sf(x) if hasattr(law, "sf") else law.ccdf(x))
