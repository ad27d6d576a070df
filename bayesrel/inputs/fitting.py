"""An input from measured values."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, softmax

from bayesrel.core.arrays import Floats
from bayesrel.core.checks import number, one_of, shown
from bayesrel.core.codes import coded
from bayesrel.inputs.derived import Derived
from bayesrel.inputs.predictive import LogGamma, Maxima, Minima, Normal, Predictive
from bayesrel.inputs.tables import log_normal_density
from bayesrel.text.formats import table
from bayesrel.text.tables import read_column

# The law of x, or else of log x.
_OF_VALUES: dict[str, type[Predictive]] = {"normal": Normal, "gumbel": Maxima}
_OF_LOGARITHMS: dict[str, type[Predictive]] = {
    "lognormal": Normal,
    "weibull": Minima,
    "gamma": LogGamma,
}
FAMILIES = ("normal", "lognormal", "gumbel", "weibull", "gamma")
FEWEST_VALUES, MOST_VALUES = 3, 1_000_000
# By its likelihood over the best family's, a family is plausible above the first, and the data
# speak against it below the second.
_PLAUSIBLE, _REJECTED = 0.1, 0.001
# Two families disagree if their probabilities beyond a far fractile differ by this factor.
_FAR, _DISAGREEMENT = 1e-4, 3.0
_LARGEST_LOG = 230.0  # 1e100


def fit(
    data: ArrayLike | str | os.PathLike[str],
    family: str | None = None,
    *,
    column: str | int | None = None,
) -> "Fitted":
    """The distribution of the next value, given measured ones: few values mean wide tails.

    Args:
        data: At least three numbers, or the path of a CSV file.
        family: "normal", "lognormal", "gumbel", "weibull" or "gamma". Without one the most
            likely is taken, and results warn if other plausible ones differ in the far tails.
        column: The file's heading or position, if several of its columns hold numbers.
    """
    if family is not None:
        family = one_of(
            "family", family.strip().lower() if isinstance(family, str) else family, FAMILIES
        )
    if isinstance(data, str | os.PathLike):
        data = read_column(Path(data), column)
    elif column is not None:
        raise TypeError(
            "column goes with the path of a file; of a table in memory, pass one column"
        )
    return Fitted(sorted_values(data, family), family)


class Fitted(Derived):
    """A predictive distribution. Print it to compare the families.

    Attributes:
        family: The family that was named or chosen.
        ranking: Each family's share of the likelihood, best first.
    """

    def __init__(self, data: Floats, family: str | None) -> None:
        self._data, self._named = data, family is not None
        self._laws = {name: law(data) for name, law in _OF_VALUES.items()}
        likelihoods = {name: law.log_likelihood for name, law in self._laws.items()}
        if data[0] > 0:
            for name, law in _OF_LOGARITHMS.items():
                self._laws[name] = law(np.log(data))
                likelihoods[name] = self._laws[name].log_likelihood - np.log(data).sum()
        # Each has two parameters, so these are Akaike's weights.
        weights = zip(likelihoods, softmax(list(likelihoods.values())).tolist(), strict=True)
        self.ranking = dict(sorted(weights, key=lambda item: -item[1]))
        self.family = family or next(iter(self.ranking))
        self._family = f"fitted {self.family}"
        self._note = (
            f"from {len(data):,} values with mean {data.mean():.6g} and sd {data.std(ddof=1):.4g}"
        )

    def support(self) -> tuple[float, float]:
        return 0.0 if self.family in _OF_LOGARITHMS else -math.inf, math.inf

    def __str__(self) -> str:
        return f"{self._family}, {self._note}\n{table(self._comparison())}"

    def _comparison(self) -> list[list[str]]:
        """A table of the families, with its heading."""
        levels = np.array([_FAR, 0.05, 0.95, 1 - _FAR])
        rows = [["family", "weight", *(f"{100 * level:g}%" for level in levels)]]
        for name, weight in self.ranking.items():
            rows.append(
                [name, f"{weight:.2f}", *(f"{x:.4g}" for x in self._value(ndtri(levels), name))]
            )
        return rows

    def _plausible(self, ratio: float = _PLAUSIBLE) -> list[str]:
        best = max(self.ranking.values())
        return [name for name, weight in self.ranking.items() if weight >= ratio * best]

    def _value(self, z: Floats, family: str | None = None) -> Floats:
        y = self._laws[family := family or self.family].value(z)
        return np.exp(np.clip(y, -_LARGEST_LOG, _LARGEST_LOG)) if family in _OF_LOGARITHMS else y

    def _score(self, x: Floats, family: str | None = None) -> Floats:
        logarithmic = (family := family or self.family) in _OF_LOGARITHMS
        return self._laws[family].score(np.log(np.maximum(x, 1e-300)) if logarithmic else x)

    def _log_density(self, x: Floats) -> Floats:
        law = self._laws[self.family]
        slope = law.slope(np.log(x)) / x if self.family in _OF_LOGARITHMS else law.slope(x)
        return np.asarray(log_normal_density(self._score(x)) + np.log(slope))

    def _warnings(self) -> list[tuple[str, str]]:
        fitted = f"is a {self.family} fitted to {len(self._data):,} values"
        if self._named:
            if self.family in self._plausible(_REJECTED):
                return []
            text = (
                f"{fitted}, which are over {1 / _REJECTED:,.0f} times as likely under a "
                f"{next(iter(self.ranking))}. Look at its probability plot in the report."
            )
            return [("poor_fit", text)]
        clauses = list(filter(None, map(self._disagreement, (_FAR, 1 - _FAR))))
        text = (
            f"{fitted}, but other families fit about as well and disagree in the far tail: "
            f"{', and '.join(clauses)}. Name the family that the physics suggests, or try each."
        )
        return [("fits_disagree", text)] if clauses else []

    def _disagreement(self, level: float) -> str | None:
        """A clause on this far fractile, if some plausible family gives it another probability."""
        z, plausible = ndtri(np.array([level])), self._plausible()
        tails = (ndtr(-np.sign(z) * self._score(self._value(z), name)).item() for name in plausible)
        if all(1 / _DISAGREEMENT < tail / _FAR < _DISAGREEMENT for tail in tails):
            return None
        (a, first), *_, (b, last) = sorted((self._value(z, name)[0], name) for name in plausible)
        return f"its {100 * level:g}% fractile runs from {a:.4g} ({first}) to {b:.4g} ({last})"


def sorted_values(data: Any, family: str | None = None) -> Floats:
    """The data, checked and sorted, so that their order changes no digit."""
    if hasattr(data, "__array__"):
        data = np.ma.compressed(data) if np.ma.isMaskedArray(data) else np.squeeze(np.asarray(data))
        if data.ndim > 1:
            raise ValueError(
                f"data must be one column of values, not a table of shape {data.shape}"
            )
        data = data.ravel().tolist()
    if not isinstance(data, Iterable) or isinstance(data, dict | bytes):
        raise TypeError(f"data must be a list of numbers or the path of a file, not {shown(data)}")
    data = list(data)
    if not FEWEST_VALUES <= len(data) <= MOST_VALUES:
        message = (
            f"a fit needs from {FEWEST_VALUES} to {MOST_VALUES:,} values, not {len(data):,}; "
            "state a distribution instead, such as lognormal(mean=..., cov=...)"
        )
        raise coded("data_count", ValueError(message))
    x = np.sort([number(f"value {i} of the data", value) for i, value in enumerate(data, 1)])
    if x[-1] - x[0] <= 1e-9 * abs(x[0]):
        message = (
            f"the data are constant, all {x[0]:g}, so they show no scatter; give a plain number, "
            "or state a distribution"
        )
        raise coded("constant_data", ValueError(message))
    if family in _OF_LOGARITHMS and x[0] <= 0:
        raise ValueError(f"a {family} needs values above 0, but the data hold {x[0]:g}")
    return x
