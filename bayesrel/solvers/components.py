"""One number from a vector or a tensor: a component, a size, or a measure of stress."""

import re
from collections.abc import Sequence

import numpy as np

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import listed
from bayesrel.core.codes import coded
from bayesrel.solvers.errors import ReadError

MEASURES = ("mises", "tresca", "principal1", "principal2", "principal3")
_OTHER_WORDS = {"magnitude": "size", "s1": "principal1", "s2": "principal2", "s3": "principal3"}
_AXES = "xyz"


def spelt(text: str) -> str:
    """In lower case, with each measure as one word."""
    text = " ".join(text.replace("_", " ").casefold().split())
    text = re.sub(r"\bvon[ -]?mises\b", "mises", re.sub(r"\bprincipal (\d)", r"principal\1", text))
    return " ".join(_OTHER_WORDS.get(word, word) for word in text.split())


def component(values: Floats, names: Sequence[str], wanted: str | None) -> Floats:
    """(n,) from values (n, k) with these names. A name that ends in x or xy is that component.

    `wanted` is a name, its axes, a position from 1, "size" or one of `MEASURES`. If it is None,
    a vector gives its size.
    """
    names = [name.casefold() for name in names]
    axes = ["".join(sorted(re.sub(r"^.*?([xyz]{0,2})$", r"\1", name))) for name in names]
    if len(names) == 3 and [name[-1] for name in names] == list("123"):
        axes = list(_AXES)
    vector = all(axes) and all(len(axis) == 1 for axis in axes)
    tensor = len(names) > 1 and all(len(axis) == 2 for axis in axes)
    if wanted in names:
        return values[:, names.index(wanted)]
    if wanted is None and len(names) == 1:
        return values[:, 0]
    if wanted in (None, "size") and vector:
        return np.asarray(np.linalg.norm(values, axis=1))
    if wanted in MEASURES and tensor:
        return _measure(values, axes, wanted)
    if wanted and wanted.isdigit() and 1 <= int(wanted) <= len(names):
        return values[:, int(wanted) - 1]
    ending = re.fullmatch(r"[a-w]?([xyz]{1,2})|[a-w]([123]{1,2})", wanted or "")
    if ending and (vector or tensor):
        axis = "".join(sorted(ending[1] or [_AXES[int(digit) - 1] for digit in ending[2]]))
        if axis in axes:
            return values[:, axes.index(axis)]
    choices = listed([*names, *["size"] * vector, *MEASURES * tensor], most=20)
    problem = f"there is no component {wanted!r}" if wanted else "a component must be named"
    raise coded("no-component", ReadError(f"{problem}; the choices are {choices}"))


def _measure(values: Floats, axes: Sequence[str], measure: str) -> Floats:
    """Components that a plane model does not have are zero. Any other must be there."""
    needed = ["xx", "yy", "xy"] + ["zz", "xz", "yz"] * ("xz" in axes or "yz" in axes)
    if absent := [axis for axis in needed if axis not in axes]:
        message = f"{measure} needs the whole tensor; have the solver write {listed(absent)} too"
        raise coded("no-component", ReadError(message))
    tensor = np.zeros((len(values), 3, 3))
    for column, (i, j) in zip(values.T, (map(_AXES.index, axis) for axis in axes), strict=True):
        tensor[:, i, j] = tensor[:, j, i] = column
    if measure == "mises":  # sqrt(3/2 s:s), where s is the deviator
        deviator = tensor - np.eye(3) * np.trace(tensor, axis1=1, axis2=2)[:, None, None] / 3
        return np.asarray(np.sqrt(1.5 * np.square(deviator).sum(axis=(1, 2))))
    sound = np.isfinite(values).all(axis=1)
    principal = np.full((len(values), 3), np.nan)
    principal[sound] = np.linalg.eigvalsh(tensor[sound])[:, ::-1]
    if measure == "tresca":
        return principal[:, 0] - principal[:, 2]
    return principal[:, int(measure[-1]) - 1]
