"""A concrete sea wall over fifty years: storms, a strength from twelve cores, and a stray barge.

The wall is a cantilever, and fails when the moment at its foot exceeds its resistance. The
highest waves of the period come with the highest surges, their period depends on their height,
and a barge that has broken loose may strike the wall in that same storm.
"""

import numpy as np
from scipy import stats

import bayesrel as br

CORES = [38.2, 41.5, 36.9, 44.0, 39.7, 42.3, 35.4, 40.8, 43.1, 37.6, 39.0, 41.9]  # MPa
BARGE = 2e-4  # the probability of a strike in fifty years


def margin(height, surge, period, strength, barge, thickness):
    """Resistance less load, in kNm for each metre of wall."""
    depth = 4 + surge
    pressure = 10.05 * height * (0.6 + 0.03 * period)  # kPa; longer waves push harder
    return 420 * np.sqrt(strength) * thickness**2 - pressure * depth**2 / 2 - barge


def sea_wall():
    inputs = {
        "height": br.maximum(br.gumbel(cov=0.15, fractile=(0.98, 4.0)), 50),
        "surge": br.gumbel(mean=1.2, sd=0.2),
        "period": br.given(lambda height: br.lognormal(mean=4.2 * np.sqrt(height), cov=0.08)),
        "strength": br.fit(CORES, "lognormal"),
        "barge": br.discrete({0: 1 - BARGE, 2500: BARGE}),
        "thickness": 1.15,
    }
    units = {"height": "m", "surge": "m", "period": "s", "strength": "MPa", "barge": "kNm/m"}
    storms = br.copula("gumbel", ["height", "surge"], tau=0.5)
    return br.Problem(margin, inputs, dependence=[storms], units=units, vectorized=True)


def reference():
    """The probability by quadrature, from the formulas of the laws and with no use of bayesrel.

    The strength is integrated exactly, and the waves and the surge over their reduced variates.
    """
    a, b, z = np.meshgrid(*[np.arange(-3, 30, 0.15)] * 2, np.arange(-6, 6.1, 0.5), sparse=True)
    scale = np.sqrt(6) / np.pi
    yearly = 4.0 / (1 + 0.15 * scale * (-np.log(-np.log(0.98)) - np.euler_gamma))
    height = yearly * (1 + 0.15 * scale * (a + np.log(50) - np.euler_gamma))
    surge = 1.2 + 0.2 * scale * (b - np.euler_gamma)
    spread = np.sqrt(np.log1p(0.08**2))
    period = 4.2 * np.sqrt(height) * np.exp(spread * z - spread**2 / 2)
    # With θ = 2 the pair has the distribution function exp(-r), where r² = e⁻²ᵃ + e⁻²ᵇ.
    r = np.hypot(np.exp(-a), np.exp(-b))
    weights = np.exp(-r - 2 * (a + b)) * (r + 1) / r**3 * np.exp(-(z**2) / 2)
    logs, n = np.log(CORES), len(CORES)
    log_strength = stats.t(n - 1, logs.mean(), logs.std(ddof=1) * np.sqrt(1 + 1 / n))
    total = 0.0
    for barge, probability in ((0, 1 - BARGE), (2500, BARGE)):
        load = -margin(height, surge, period, 0, barge, 1.15)
        failing = log_strength.cdf(2 * np.log(load / (420 * 1.15**2)))
        total += probability * (weights * failing).sum() / weights.sum()
    return total


def main():
    print(br.estimate(sea_wall(), seed=1))
    print(f"\nBy quadrature: {reference():.3e}")


if __name__ == "__main__":
    main()
