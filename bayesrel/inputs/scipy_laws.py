"""Reading SciPy's distributions, which come frozen or in the new style."""

from typing import Any

from scipy import stats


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


def is_discrete(law: Any) -> bool:
    ancestors = {ancestor.__name__ for ancestor in type(getattr(law, "dist", law)).__mro__}
    return bool(ancestors & {"rv_discrete", "DiscreteDistribution"})


def parameters(law: Any) -> tuple[tuple[Any, ...], Any, Any]:
    """The shapes, location and scale of a frozen law."""
    shapes = (law.dist.shapes or "").replace(",", " ").split() if law.dist.numargs else []
    given = dict(zip([*shapes, "loc", "scale"], law.args, strict=False)) | law.kwds
    return tuple(given[key] for key in shapes), given.get("loc", 0), given.get("scale", 1)
