"""Changes of the margin's scale that keep its sign, so that failure stays at or below zero."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import torch
from torch import Tensor

from surrogates.arrays import Floats
from surrogates.features import Features

Kind = Literal["identity", "capacity", "demand", "reciprocal"]
WORDS: dict[Kind, str] = {
    "identity": "as it is",
    "capacity": "as a power of the distance to its upper bound",
    "demand": "as a power of the distance to its lower bound",
    "reciprocal": "as its reciprocal",
}
# The range of the log-scale, for margins whose median size is one, and of the power.
LOG_SCALES, POWERS = (-28.0, 4.0), (-1.5, 2.5)
# The Box-Cox formula is 0/0 at a power of zero, and at this one it is the logarithm.
LOGARITHM = 1e-6


@dataclass(frozen=True)
class Warp:
    """w(y), after y has been divided by the input `divisor`, if there is one.

    capacity: (1 − r^λ)/λ with r = 1 − y/C. For y = C − S that is log(C/S) at λ = 0; λ = 2 suits a
        von Mises stress and −1 a deflection. C lies exp(log_scale) beyond the `extreme` of the
        data. With a divisor, C is in proportion to an input, as in strength − stress.
    demand: its mirror image, for y = R − D.
    reciprocal: 1/y, which is smooth where y changes sign through a pole.
    """

    kind: Kind = "identity"
    divisor: int | None = None
    log_scale: float = 0.0
    power: float = LOGARITHM
    extreme: float = 0.0

    @property
    def side(self) -> int:
        """+1 for a bound above the data, −1 for one below, and 0 for none."""
        return {"capacity": 1, "demand": -1}.get(self.kind, 0)

    def divided(self, values: Floats, points: Floats, features: Features | None) -> Floats:
        """Values (n,) or (n, k) over the divisor at points (n, d)."""
        if self.divisor is None or features is None:
            return values
        return np.asarray((values.T / features.ratios(points)[:, self.divisor]).T)

    def holds(self, divided: Floats) -> bool:
        return bool((self.side * divided).max() < self.extreme + np.exp(self.log_scale))

    def beyond(self, divided: Floats) -> Self:
        """The same warp with its bound measured from these data, and moved if they pass it."""
        if not self.side:
            return self
        extreme = max(float((self.side * divided).max()), 0.0)
        gap = self.extreme - extreme + np.exp(self.log_scale)
        log_scale = float(np.clip(np.log(gap), *LOG_SCALES)) if gap > 0 else self.log_scale
        return replace(self, extreme=extreme, log_scale=log_scale)

    def tensor(self, y: Tensor, log_scale: Tensor, power: Tensor) -> tuple[Tensor, Tensor]:
        """w and log |dw/dy| at divided values (n, ...), with parameters that broadcast."""
        if self.kind == "identity":
            return y, torch.zeros_like(y)
        if self.kind == "reciprocal":
            y = torch.where(y > 0, y.clamp_min(1e-12), y.clamp_max(-1e-12))
            return 1 / y, -2 * y.abs().log()
        scale = log_scale.exp()
        distance, bound = self.extreme - self.side * y, self.extreme + scale
        log_ratio = torch.log((distance + scale) / bound)
        warped = -self.side * torch.expm1((power * log_ratio).clamp_max(200)) / power
        # The likelihood is infinite with the bound on an observation, so the nearest is credited
        # only with the slope at the second nearest.
        second = distance.flatten().kthvalue(min(2, distance.numel())).values
        log_ratio = torch.log((torch.maximum(distance, second) + scale) / bound)
        return warped, (power - 1) * log_ratio - bound.log()

    def __call__(self, divided: Floats) -> Floats:
        parameters = torch.from_numpy(np.array([self.log_scale, self.power]))
        return self.tensor(torch.from_numpy(divided.copy()), *parameters)[0].numpy()

    def undo(self, warped: Floats) -> Floats:
        """The divided values whose warped values these are."""
        if not self.side:
            return self(warped)
        scale = np.exp(self.log_scale)
        log_ratio = np.log1p(np.maximum(-self.side * self.power * warped, -1 + 1e-15)) / self.power
        return np.asarray(-self.side * (self.extreme + scale) * np.expm1(log_ratio.clip(max=200)))
