"""Each kind of input against an exact answer: python -m benchmarks.inputs sus nbss impact speed

Every reference is a closed form or a quadrature that makes no use of bayesrel's transform.
"""

import argparse
import time
from functools import partial

import numpy as np
from scipy import integrate, optimize, stats
from scipy.special import ndtr

import bayesrel as br
from bayesrel.problems import KnownProblem
from benchmarks.harness import measure, print_table
from examples import sea_wall

TESTS = np.array([352, 371, 338, 365, 349, 380, 344, 358, 362, 331, 374, 355.0])
CHANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)


def over_normals(function, dimension, step=0.2):
    """The mean of a smooth function of independent standard normals, by the trapezoid rule."""
    z = np.meshgrid(*[np.arange(-9, 9.01, step)] * dimension, sparse=True)
    weights = np.exp(-sum(each**2 for each in z) / 2)
    return float((weights * function(*z)).sum() / weights.sum())


def at_score(law, z):
    return np.where(z < 0, law.ppf(ndtr(z)), law.isf(ndtr(-z)))


def impact(chance):
    laws = {"fy": br.lognormal(355, 25), "A": br.normal(1, 0.03), "D": br.normal(80, 8)}
    live = br.gumbel(60, 18)

    def failing(*z):
        fy, area, dead = map(at_score, laws.values(), z)
        return (1 - chance) * live.sf(fy * area - dead) + chance * live.sf(fy * area - dead - 250)

    return KnownProblem(
        lambda fy, A, D, L, hit: fy * A - D - L - 250 * hit,  # noqa: N803
        laws | {"L": live, "hit": stats.bernoulli(chance)},
        over_normals(failing, 3),
    )


def against(load, strength, reference):
    return KnownProblem(lambda r, s: r - s, {"r": strength, "s": load}, reference)


def exceeded(load, survival, strength):
    """A strength of one of the usual families against a load with this survival function."""
    return against(
        load, strength, over_normals(lambda z: survival(at_score(strength, z)), 1, 0.002)
    )


def poisson():
    counts, strength = np.arange(100), br.lognormal(20, 2)
    return against(stats.poisson(3), strength, stats.poisson.pmf(counts, 3) @ strength.cdf(counts))


def listed():
    values, p, strength = [10, 25, 40], [0.99, 0.00999, 1e-5], br.lognormal(42, 5)
    return against(br.discrete(values, p), strength, p @ strength.cdf(values))


def fractiles():
    """Two lognormals, whose ratio is lognormal."""
    r, s = np.sqrt(np.log1p(np.array([0.08, 0.25]) ** 2))
    gap = np.log(355 / 200) + r * stats.norm.isf(0.05) + s * stats.norm.isf(0.02)
    load = br.lognormal(cov=0.25, fractile=(0.98, 200))
    return against(load, br.lognormal(cov=0.08, fractile=(0.05, 355)), ndtr(-gap / np.hypot(r, s)))


def maximum():
    yearly = br.weibull(20, 6)
    return exceeded(
        br.maximum(yearly, 50),
        lambda x: -np.expm1(50 * np.log1p(-yearly.sf(x))),
        br.lognormal(60, 4),
    )


def conditional():
    height = br.weibull(3, cov=0.5)

    def failing(z):
        h = at_score(height, z)
        spread = np.sqrt(np.log1p(0.1**2))
        return ndtr(-(np.log(220 / h / (4 + h)) + spread**2 / 2) / spread)

    period = br.given(lambda height: br.lognormal(mean=4 + height, cov=0.1))
    return KnownProblem(
        lambda height, period: 220 - height * period,
        {"height": height, "period": period},
        over_normals(failing, 1, 0.01),
    )


def fitted():
    law, load = stats.t(11, TESTS.mean(), TESTS.std(ddof=1) * np.sqrt(13 / 12)), br.gumbel(150, 12)
    reference = over_normals(lambda z: law.cdf(at_score(load, z)), 1, 0.01)
    return against(load, br.fit(TESTS, "normal"), reference)


def fitted_gumbel():
    """The reference sums over both parameters, under the prior 1 / scale."""
    strength = br.normal(720, 30)
    log_scale, shift = np.meshgrid(np.linspace(1, 7, 151), np.linspace(-4, 4, 101))
    scale = np.exp(log_scale).reshape(-1, 1)
    laws = stats.gumbel_r(350 + scale * shift.reshape(-1, 1), scale)
    weights = laws.pdf(TESTS).prod(axis=1) * scale[:, 0]
    reference = over_normals(lambda z: weights @ laws.sf(at_score(strength, z)) / weights.sum(), 1)
    return against(br.fit(TESTS, "gumbel"), strength, reference)


def kernel_density():
    kde = stats.gaussian_kde(TESTS)
    reference = ndtr((TESTS - 450) / np.sqrt(kde.covariance[0, 0] + 15**2)).mean()
    return against(kde, br.normal(450, 15), reference)


def conditional_cdf(family, rotation, a, b):
    """P(second score <= b | first score = a) at a tau of 0.5, from each copula's own formula."""
    if rotation == 180:
        return 1 - conditional_cdf(family, 0, -a, -b)
    if rotation == 90:
        return conditional_cdf(family, 0, -a, b)
    u, v, rho = ndtr(a), ndtr(b), np.sin(np.pi / 4)
    if family == "gaussian":
        return ndtr((b - rho * a) / np.sqrt(1 - rho**2))
    if family == "student":
        s, t = at_score(stats.t(4), a), at_score(stats.t(4), b)
        return stats.t.cdf((t - rho * s) / np.sqrt((1 - rho**2) * (4 + s**2) / 5), 5)
    if family == "gumbel":
        s, t = -stats.norm.logcdf(a), -stats.norm.logcdf(b)
        return np.exp(s - np.hypot(s, t)) * s / np.hypot(s, t)
    if family == "clayton":
        return (1 + u**2 * (v**-2 - 1)) ** -1.5

    def tau(theta):
        return 1 - 4 / theta + 4 / theta**2 * integrate.quad(lambda s: s / np.expm1(s), 0, theta)[0]

    theta = optimize.brentq(lambda theta: tau(theta) - 0.5, 1, 20)
    p, q = np.expm1(-theta * u), np.expm1(-theta * v)
    return (p + 1) * q / (np.expm1(-theta) + p * q)


def joined(family, limit, rotation=0):
    """Two standard normals whose sum exceeds a limit."""
    options = {"df": 4} if family == "student" else {"rotation": rotation}
    return KnownProblem(
        lambda a, b: limit - a - b,
        {"a": stats.norm(), "b": stats.norm()},
        over_normals(lambda a: 1 - conditional_cdf(family, rotation, a, limit - a), 1, 0.01),
        dependence=[br.copula(family, ["a", "b"], tau=-0.5 if rotation == 90 else 0.5, **options)],
    )


def both_high():
    return KnownProblem(
        lambda a, b: {"a": 4.3 - a, "b": 4.3 - b},
        {"a": stats.norm(), "b": stats.norm()},
        1 - 2 * ndtr(4.3) + ndtr(4.3) ** np.sqrt(2),
        system="parallel",
        dependence=[br.copula("gumbel", ["a", "b"], tau=0.5)],
    )


def spearman():
    variance, rho = np.log(2), 2 * np.sin(np.pi / 12)
    return KnownProblem(
        lambda a, b: 300 - a * b,
        dict.fromkeys("ab", br.lognormal(1, cov=1)),
        ndtr(-(np.log(300) + variance) / np.sqrt(2 * variance * (1 + rho))),
        dependence=[br.copula("gaussian", ["a", "b"], spearman=0.5)],
    )


def example():
    problem = sea_wall.sea_wall()
    problem.reference = sea_wall.reference()
    return problem


PROBLEMS = {
    "Rare impact, chance 1e-5": partial(impact, 1e-5),
    "Poisson count": poisson,
    "Listed states": listed,
    "Fractiles": fractiles,
    "Maximum of 50 Weibulls": maximum,
    "Period given height": conditional,
    "Normal fit to 12 values": fitted,
    "Gumbel fit to 12 values": fitted_gumbel,
    "Kernel density": kernel_density,
    "Gaussian copula by Spearman's rho": spearman,
    "Student copula": partial(joined, "student", 8.5),
    "Gumbel copula": partial(joined, "gumbel", 8.5),
    "Gumbel copula, both high": both_high,
    "Gumbel copula, rotated by 90": partial(joined, "gumbel", 4.5, 90),
    "Clayton copula": partial(joined, "clayton", 6.5),
    "Clayton copula, rotated by 180": partial(joined, "clayton", 8.5, 180),
    "Frank copula": partial(joined, "frank", 7.0),
    "Sea wall": example,
}


def sus(seeds):
    for name, make in PROBLEMS.items():
        found = measure(make(), "sus", seeds or 100)
        error = found.ratios.std(ddof=1) / np.sqrt(len(found.results))
        yield {
            "Inputs": name,
            "Exact": f"{found.reference:.3e}",
            "Mean / exact": f"{found.ratio:.3f} ± {error:.3f}",
            "CoV": f"{found.cov:.2f}",
            "Intervals that hold": f"{found.coverage:.0%}",
        }


def _default(name, problem, seeds):
    found = measure(problem, "nbss", seeds)
    errors, runs = np.abs(found.ratios - 1), [result.evaluations for result in found.results]
    return {
        "Inputs": name,
        "Exact": f"{found.reference:.3e}",
        "Within 5%": f"{(errors <= 0.05).sum()} of {seeds}",
        "Worst error": f"{errors.max():.1%}",
        "Converged": sum(result.converged for result in found.results),
        "Intervals that hold": f"{found.coverage:.0%}",
        "Runs": f"{min(runs)} to {max(runs)}",
    }


def nbss(seeds):
    for name, make in PROBLEMS.items():
        yield _default(name, make(), seeds or 5)


def rare_impact(seeds, chances):
    for chance in chances:
        yield _default(f"Rare impact, chance {chance:.0e}", impact(chance), seeds or 20)


def speed(_):
    """What a surrogate's kernel pays for each point."""
    for name, make in PROBLEMS.items():
        inputs = make()._inputs
        u = 2 * np.random.default_rng(0).standard_normal((200_000, len(inputs.names)))
        inputs.to_physical(u[:10])
        start = time.process_time()
        inputs.to_physical(u), inputs.normal_scores(u)
        yield {"Inputs": name, "µs a point": f"{(time.process_time() - start) / len(u) * 1e6:.2f}"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["sus", "nbss", "impact", "speed"])
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--chances", type=float, nargs="+", default=CHANCES)
    arguments = parser.parse_args()
    impacts = partial(rare_impact, chances=arguments.chances)
    parts = {"sus": sus, "nbss": nbss, "impact": impacts, "speed": speed}
    for part in arguments.parts:
        print_table(list(parts[part](arguments.seeds)))
