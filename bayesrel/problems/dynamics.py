"""Limit states of vibrating structures. Each takes standard normals u (n, d)."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bayesrel.core.arrays import Floats

DAMPING = 0.02
TIME_STEP = 0.01


def oscillator(u: Floats) -> Floats:
    """An undamped oscillator under a rectangular pulse may move three times its yield distance."""
    mean, sd = np.array([[1, 1, 0.1, 0.5, 0.45, 1], [0.05, 0.1, 0.01, 0.05, 0.075, 0.2]])
    mass, first_spring, second_spring, yield_distance, force, duration = (mean + sd * u).T
    stiffness = first_spring + second_spring
    with np.errstate(all="ignore"):
        # Ten sd out the stiffness turns negative; a complex frequency keeps g defined.
        frequency = np.emath.sqrt(stiffness / mass)
        peak = np.abs(2 * force * np.sin(frequency * duration / 2) / stiffness)
    return np.asarray(3 * yield_distance - peak)


def suspension(u: Floats) -> Floats:
    """The road holding of a quarter car. It fails only through a pole, at negative damping."""
    spring, tyre, damper = (np.array([424.0, 1480.0, 47.0]) + 10 * u).T
    body, wheel, speed, gravity = 3.2633, 0.8158, 1000.0, 981.0
    response = (
        (tyre / (body + wheel) - spring / wheel) ** 2
        + spring**2 / (body * wheel)
        + tyre * damper**2 / (body**2 * wheel)
    )
    with np.errstate(divide="ignore"):
        return np.asarray(math.pi * speed * wheel * response / (0.27 * gravity**2 * damper) - 1)


def sdof(u: Floats) -> Floats:
    """A linear oscillator's displacement after one second of white noise, in 101 samples."""
    return np.asarray(1.2 - np.abs(np.einsum("nd,d->n", u, _sdof_influence())))


@cache
def _sdof_influence() -> Floats:
    """Duhamel's integral for each sample of a load that is linear between samples."""
    frequency = 7.85
    damped = frequency * math.sqrt(1 - DAMPING**2)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    fractions, weights = (nodes + 1) / 2, weights * TIME_STEP / 2
    lag = 1 - TIME_STEP * (np.arange(100)[:, None] + fractions)
    impulse_response = np.exp(-DAMPING * frequency * lag) * np.sin(damped * lag) / damped
    influence = np.zeros(101)
    influence[:-1] += impulse_response @ (weights * (1 - fractions))
    influence[1:] += impulse_response @ (weights * fractions)
    return math.sqrt(math.tau / TIME_STEP) * influence


def tdof(u: Floats) -> Floats:
    """Two masses in a chain, shaken at 11 rad/s from rest: the first's peak over 20 seconds."""
    blocks = [_tdof_peak(u[start : start + 64]) for start in range(0, len(u), 64)]
    return 0.024 - np.concatenate([np.empty(0), *blocks])


def _tdof_peak(u: Floats) -> Floats:
    log_variance = math.log(1.04)
    ground, link = (250_000 / 2000 * np.exp(math.sqrt(log_variance) * u - log_variance / 2)).T
    gap = np.hypot(ground, 2 * link)
    upper = (ground + 2 * link + gap) / 2
    natural = np.sqrt(np.column_stack([ground * link / upper, upper]))
    damped = natural * math.sqrt(1 - DAMPING**2)
    gain = (link / gap)[:, None] * [1, -1] / (natural**2 - 121 + 22j * DAMPING * natural)

    # The response is Re Σ amplitude × exp(rate × t): two free vibrations and the forced one.
    free = -gain.imag + 1j * (11 * gain.real + DAMPING * natural * gain.imag) / damped
    amplitudes = np.column_stack([free, -1j * gain.sum(axis=1)])
    rates = np.column_stack([-DAMPING * natural + 1j * damped, np.full(len(u), 11j)])

    # The 2,001 instants are 69 × 29, so the exponentials factor into a product of small matrices.
    coarse = _geometric(amplitudes, np.exp(29 * TIME_STEP * rates), 69)
    fine = _geometric(np.ones_like(rates), np.exp(TIME_STEP * rates).conj(), 29)
    response = coarse.view(float) @ fine.view(float).transpose(0, 2, 1).copy()
    return np.asarray(response.reshape(len(u), -1).max(axis=1))


def _geometric(
    first: NDArray[np.complex128], ratio: NDArray[np.complex128], terms: int
) -> NDArray[np.complex128]:
    """first × ratio^j for j below `terms`: (n, m) to (n, terms, m)."""
    factors = np.repeat(ratio[:, None, :], terms, axis=1)
    factors[:, 0] = first
    return np.asarray(np.cumprod(factors, axis=1), dtype=complex)
