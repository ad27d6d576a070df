"""The Gumbel, Clayton and Frank copulas, as Rosenblatt transforms that hold in both tails.

With C(v) = ψ(Σ t_j) and t = ψ⁻¹(v), the input after the first k has the conditional
probability ψ⁽ᵏ⁾(S + t) / ψ⁽ᵏ⁾(S), where S sums the earlier t. Every probability p is carried as
-log p, which tells 1e-15 from 0 and 1 - 1e-15 from 1 alike: `e` is that of an input's own
fractile v, and `w` that of its conditional probability. Libraries work with p itself, which has
one digit left at 1 - 1e-15.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import integrate, optimize

from bayesrel.core.arrays import Floats

_MOST_STEPS = 100


class Archimedean(ABC):
    """A family sums up the earlier inputs in a `state` (n,), which each moves by a `step`."""

    theta: float

    @abstractmethod
    def __init__(self, tau: float) -> None: ...

    def linked(self, w: Floats) -> Floats:
        """e (n, d) at w (n, d)."""
        e, state = w.copy(), self._first(w[:, 0])
        for k in range(1, w.shape[1]):
            e[:, k], state = self._after(state, self._step_for_w(state, k, w[:, k]))
        return e

    def unlinked(self, e: Floats) -> Floats:
        w, state = e.copy(), self._first(e[:, 0])
        for k in range(1, e.shape[1]):
            step = self._step_for_e(state, e[:, k])
            w[:, k], state = self._w(state, k, step), self._after(state, step)[1]
        return w

    @abstractmethod
    def _first(self, e: Floats) -> Floats: ...

    @abstractmethod
    def _after(self, state: Floats, step: Floats) -> tuple[Floats, Floats]:
        """The input's e, and the next state."""

    @abstractmethod
    def _w(self, state: Floats, k: int, step: Floats) -> Floats: ...

    @abstractmethod
    def _step_for_e(self, state: Floats, e: Floats) -> Floats: ...

    @abstractmethod
    def _step_for_w(self, state: Floats, k: int, w: Floats) -> Floats: ...


class Clayton(Archimedean):
    """ψ(t) = (1 + t)^(-1/θ). The state is log(1 + S), and a step adds to it."""

    def __init__(self, tau: float) -> None:
        self.theta = 2 * tau / (1 - tau)

    def _first(self, e: Floats) -> Floats:
        return self.theta * e

    def _after(self, state: Floats, step: Floats) -> tuple[Floats, Floats]:
        return np.logaddexp(0, state + _log_expm1(step)) / self.theta, state + step

    def _w(self, state: Floats, k: int, step: Floats) -> Floats:
        return step * (k + 1 / self.theta)

    def _step_for_e(self, state: Floats, e: Floats) -> Floats:
        return np.asarray(np.logaddexp(0, _log_expm1(self.theta * e) - state))

    def _step_for_w(self, state: Floats, k: int, w: Floats) -> Floats:
        return w / (k + 1 / self.theta)


class Gumbel(Archimedean):
    """ψ(t) = exp(-r) with r = t^(1/θ). The state is log r, and a step adds to it.

    |ψ⁽ᵏ⁾| = ψ r^(-kθ) P_k(r), where P_(k+1) = (r/θ + k) P_k - r P_k′/θ has no negative term.
    """

    def __init__(self, tau: float) -> None:
        self.theta = 1 / (1 - tau)

    def _first(self, e: Floats) -> Floats:
        return np.log(e)

    def _after(self, state: Floats, step: Floats) -> tuple[Floats, Floats]:
        share = np.log(-np.expm1(-self.theta * step)) / self.theta
        return np.exp(state + step + share), state + step

    def _w(self, state: Floats, k: int, step: Floats) -> Floats:
        return self._equation(state, k)(step, slice(None))[0]

    def _step_for_e(self, state: Floats, e: Floats) -> Floats:
        return np.asarray(np.logaddexp(0, self.theta * (np.log(e) - state)) / self.theta)

    def _step_for_w(self, state: Floats, k: int, w: Floats) -> Floats:
        most = np.minimum(np.log1p(w * np.exp(-state)), w / (k * (self.theta - 1)))
        return _solved(self._equation(state, k), w, most)

    def _equation(self, state: Floats, k: int) -> "Equation":
        terms = np.ones(1)  # of r, r², ... in P
        for j in range(1, k):
            terms = np.r_[0, terms] + np.r_[(j * self.theta - np.arange(1, j + 1)) * terms, 0]
        r, fall = np.exp(state), _fall(terms[::-1], -state)

        def w_and_slope(step: Floats, rows: Any) -> tuple[Floats, Floats]:
            (rest, slope), rise = fall(step, rows), r[rows] * np.expm1(step)
            linear = k * (self.theta - 1)
            return rise + linear * step + rest, rise + r[rows] + linear + slope

        return w_and_slope


class Frank(Archimedean):
    """ψ(t) = -log(1 - y)/θ with y = (1 - e^-θ) e^-t. The state is log q, for q = y / (1 - y).

    A step is taken from it. θ |ψ⁽ᵏ⁾| = Q_k(q), where Q_1 = q and Q_(k+1) = q (1 + q) Q_k′.
    """

    def __init__(self, tau: float) -> None:
        def excess(theta: float) -> float:
            def kernel(s: float) -> float:  # s/(eˢ - 1) less its first two terms, for small θ
                return s * s / 12 if s < 1e-3 else s / 2 / math.tanh(s / 2) - 1

            return float(4 * integrate.quad(kernel, 0, theta)[0] / theta**2 - tau)

        self.theta = optimize.brentq(excess, tau, 8 / (1 - tau), xtol=1e-300, rtol=1e-13)

    def _first(self, e: Floats) -> Floats:
        return _log_expm1(self.theta * np.exp(-e))

    def _after(self, state: Floats, step: Floats) -> tuple[Floats, Floats]:
        theta, t = self.theta, np.logaddexp(0, _log_expm1(step) - np.logaddexp(0, state))
        above = np.log1p(np.expm1(theta) * -np.expm1(-t)) / theta
        below = -np.log1p(np.expm1(-theta) * np.exp(-t)) / theta
        # The first form of v keeps its digits unless v is small, and the second when it is.
        return np.where(t < 1, -np.log1p(-above), -np.log(below)), state - step

    def _w(self, state: Floats, k: int, step: Floats) -> Floats:
        return self._equation(state, k)(step, slice(None))[0]

    def _step_for_e(self, state: Floats, e: Floats) -> Floats:
        theta = self.theta
        rest = np.expm1(theta * -np.expm1(-e)) / np.expm1(theta)  # 1 - e^-t
        log_t_odds = np.log(rest) - np.log(np.expm1(-theta * np.exp(-e)) / np.expm1(-theta))
        return np.asarray(np.logaddexp(0, log_t_odds + np.logaddexp(0, state)))

    def _step_for_w(self, state: Floats, k: int, w: Floats) -> Floats:
        return w if k == 1 else _solved(self._equation(state, k), w, w)

    def _equation(self, state: Floats, k: int) -> "Equation":
        terms = np.ones(1)  # of q, q², ... in Q
        for j in range(1, k):
            raised = np.arange(1, j + 1) * terms
            terms = np.r_[raised, 0] + np.r_[0, raised]
        fall = _fall(terms, state)

        def w_and_slope(step: Floats, rows: Any) -> tuple[Floats, Floats]:
            rest, slope = fall(step, rows)
            return step + rest, 1 + slope

        return w_and_slope


# A rising function of a step (m,), and its slope, for some rows of the state.
Equation = Callable[[Floats, Any], tuple[Floats, Floats]]


def _fall(terms: Floats, log_x: Floats) -> Equation:
    """How far the logarithm of Σ terms[i] xⁱ falls when log x falls by a step."""
    if len(terms) == 1:
        return lambda step, rows: (np.zeros(len(step)), np.zeros(len(step)))
    powers = np.arange(len(terms))[:, None]
    log_terms = np.log(terms)[:, None] + powers * log_x
    shares = np.exp(log_terms - log_terms.max(axis=0))
    later = np.cumsum(shares[::-1], axis=0)[::-1]
    # As polynomials in y = e^-step: the sum, its derivative in log y, and (1 - sum) / (1 - y).
    series = np.stack([shares, powers * shares, np.vstack([later[1:], 0 * log_x])], 1) / later[0]

    def fall_and_slope(step: Floats, rows: Any) -> tuple[Floats, Floats]:
        left, slope, lost = polyval(np.exp(-step), series[:, :, rows], tensor=False)
        left, lost = np.maximum(left, 1e-300), lost * np.expm1(-step)
        return np.where(lost > -0.5, -np.log1p(lost), -np.log(left)), slope / left

    return fall_and_slope


def _solved(equation: Equation, target: Floats, most: Floats) -> Floats:
    """The step from 0 to `most` that meets the target, by Newton's method within a bracket.

    Each row stops by itself, so that its last digits do not depend on the rest of the batch.
    """
    answer, rows = most.copy(), np.arange(len(most))
    step, low, high = most, np.zeros(len(most)), most
    for _ in range(_MOST_STEPS):
        value, slope = equation(step, rows)
        over = value > target[rows]
        low, high = np.where(over, low, step), np.where(over, step, high)
        newton = step - (value - target[rows]) / slope
        going = np.abs(newton - step) > 1e-9 * step  # the error that is left is its square
        answer[rows] = step = np.where(
            ~going | (low < newton) & (newton < high), newton, (low + high) / 2
        )
        rows, step, low, high = rows[going], step[going], low[going], high[going]
        if len(rows) == 0:
            break
    return answer


def _log_expm1(a: Floats) -> Floats:
    return np.asarray(a + np.log(-np.expm1(-a)))
