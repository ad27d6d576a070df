"""What a method returns. All of it is in standard normal space and in margins."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bayesrel.core.arrays import Floats, Ints

# A study has converged if its unfinished parts can add no more than this share to the estimate.
UNFINISHED_SHARE = 0.05


@dataclass(frozen=True)
class Step:
    """The estimate as it stood after so many runs."""

    evaluations: int
    probability: float
    interval: tuple[float, float]
    stage: str


@dataclass(frozen=True)
class Failures:
    """A weighted sample of the failure region."""

    points: Floats  # (n, d)
    weights: Floats  # (n,), in proportion to probability
    margins: Floats  # (n,), -inf where the solver crashed or is predicted to


@dataclass(frozen=True)
class Curve:
    """P(margin <= level) and its CoV at rising levels, (m,) each."""

    levels: Floats
    probabilities: Floats
    covs: Floats


@dataclass(frozen=True)
class DesignPoint:
    """One failure mode of FORM or SORM. It lies at beta times its direction."""

    direction: Floats  # (d,), of length one, towards failure
    beta: float  # below zero if the origin fails
    share: float  # of the probability
    columns: tuple[int, ...]  # the margins that are zero there, the one that governs first


class Surrogate(Protocol):
    """A learned margin, as samplers, results and plots use it."""

    @property
    def points(self) -> Floats:
        """Where g was run, (n, d)."""

    @property
    def margins(self) -> Floats:
        """What it gave, (n, k), NaN for a crash."""

    @property
    def extra_dimensions(self) -> int:
        """How many standard normals z `limit_state` takes after the d inputs."""

    def limit_state(self, points: Floats) -> Floats:
        """mean(u) + sd(u) z at points (u, z), (n, d + extra): failure has the coverage's odds."""

    def coverage(self, points: Floats) -> Floats:
        """The probability (n,) that each point (n, d) fails."""

    def median(self, points: Floats) -> Floats:
        """The predicted margin (n,) of the system at points (n, d)."""

    def smooth(self, points: Floats) -> Floats:
        """The same on the model's scale: of the same sign, and gentler to search along."""

    def locate(self, points: Floats) -> tuple[Ints, NDArray[np.str_]]:
        """The margin (n,) predicted to govern at each point, and the label in its field or ""."""

    def field_shares(self, points: Floats, weights: Floats, size: int) -> Floats:
        """The weight (size,) of these failures in which each entry of the first field fails."""

    def leave_one_out(self) -> tuple[Floats, Floats, Floats]:
        """Observed values, and the mean and sd predicted without each: (m, k), model scale."""


@dataclass(frozen=True)
class Estimate:
    """The probability of failure, and all that a method knows of it."""

    probability: float
    interval: tuple[float, float]  # 95%
    cov: float
    converged: bool
    stop_reason: str  # a clause for an engineer: "the budget ran out at level 4"
    failures: Failures | None = None
    warnings: tuple[str, ...] = ()
    curve: Curve | None = None
    surrogate: Surrogate | None = None
    # With a surrogate: the part of `cov` from sampling, and the 95% interval without it.
    sampling_cov: float | None = None
    surrogate_interval: tuple[float, float] | None = None
    # What the interval allows for the form of the model beyond that, as a 95% interval too.
    allowance: tuple[float, float] | None = None
    # The share (k,) of the probability in which each component fails, if the method knows it.
    component_shares: Floats | None = None
    # Plain values, fit for JSON, that are the method's own: its levels, tree or chosen model.
    details: Mapping[str, Any] = field(default_factory=dict)
    # Of FORM and SORM, largest first. These have no failure sample, and their interval is (0, 1).
    design_points: tuple[DesignPoint, ...] | None = None
