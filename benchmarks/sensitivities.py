"""Sensitivities and exceedance curves against quadrature.

    python -m benchmarks.sensitivities [--seeds 20] [--methods nbss nis sus form]

In each problem g is a capacity less the last input, so the probability is an integral over the
other inputs of one normal tail. Exact sensitivities are its central differences.
"""

import argparse
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

import bayesrel as br
from bayesrel.core.intervals import interval_from_cov
from bayesrel.inputs.varied import moments, varied_law
from benchmarks.harness import FIRST_SEED, print_table

# A sensitivity matters if, per sd of its input, it is at least this share of the problem's largest
# of the same kind.
MATTERS = 0.1


def less_load(capacity, load, **others):
    return capacity(**others) - load


def make(capacity, inputs, **options):
    return br.Problem(partial(less_load, capacity), inputs, vectorized=True, **options)


PROBLEMS = {
    "Gumbel load": make(lambda r: r, {"r": br.lognormal(300, 30), "load": br.gumbel(100, 20)}),
    "Gumbel copula": make(
        lambda r, wind: r - wind,
        {"r": br.lognormal(330, 35), "wind": br.weibull(50, 20), "load": br.gumbel(80, 12)},
        dependence=[br.copula("gumbel", ["wind", "load"], tau=0.4)],
    ),
    "Uniform thickness": make(
        lambda fy, t, dead: fy * t**2 / 100 - dead,
        {
            "fy": br.lognormal(355, 28),
            "t": br.uniform(9, 11),
            "dead": br.normal(80, 12),
            "load": br.gumbel(60, 12),
        },
    ),
    "Two modes": make(
        lambda a, b: np.minimum(a, b),
        {"a": br.normal(250, 28), "b": br.weibull(240, 18), "load": br.lognormal(100, 15)},
    ),
}


def exact_probability(problem, threshold=0.0):
    others = problem.dimension - 1
    axis = np.linspace(-7.5, 7.5, {1: 601, 2: 121, 3: 41}[others])
    u = np.stack(np.meshgrid(*[axis] * others, [0.0]), axis=-1).reshape(-1, others + 1)
    weights = np.exp(-(u**2).sum(axis=1) / 2)
    x = problem.to_physical(u)
    x[:, -1] += problem.g(**dict(zip(problem.names, x.T, strict=True))) - threshold
    return float(weights @ ndtr(-problem.to_standard(x)[:, -1]) / weights.sum())


def exact_sensitivities(problem):
    """By name and parameter."""
    found = {}
    for name in problem.names:
        own = dict(zip(("mean", "sd"), moments(problem._inputs, name), strict=True))
        step = 1e-3 * own["sd"]
        for key, value in own.items():
            laws = (
                varied_law(problem._inputs, name, **own | {key: value + s}) for s in (-step, step)
            )
            low, high = (-ndtri(exact_probability(problem._with({name: law}))) for law in laws)
            found[name, key] = (high - low) / (2 * step)
    return found


def that_matter(problem, exact):
    sizes = {at: abs(value) * moments(problem._inputs, at[0])[1] for at, value in exact.items()}
    largest = {key: max(sizes[name, key] for name in problem.names) for key in ("mean", "sd")}
    return {at: value for at, value in exact.items() if sizes[at] >= MATTERS * largest[at[1]]}


def sensitivity_cells(results, exact):
    found = np.array([[r.sensitivities[name][key] for name, key in exact] for r in results])
    errors = np.array([[r.sensitivities[n][f"{key}_error"] for n, key in exact] for r in results])
    truth = np.array(list(exact.values()))
    misses = np.abs(found / truth - 1)
    held = np.mean(np.abs(found - truth) <= 2 * errors)
    return {
        "Values": misses.size,
        "RMS error": f"{np.sqrt(np.mean(misses**2)):.1%}",
        "Worst": f"{misses.max():.1%}",
        "Within 5%": f"{np.mean(misses <= 0.05):.0%}",
        "Within two errors": "-" if np.isnan(errors).all() else f"{held:.0%}",
    }


def curve_cells(problem, results):
    """At seven thresholds along each curve, of which the first is its rarest."""
    curves = [result.curve for result in results if result.curve is not None]
    levels = np.linspace(*np.quantile(np.concatenate([c.thresholds for c in curves]), [0, 1]), 25)
    betas = [-ndtri(exact_probability(problem, level)) for level in levels]
    misses, held = [], []
    for curve in curves:
        for row in np.linspace(0, len(curve.covs) - 1, 7).astype(int):
            truth = ndtr(-np.polyval(np.polyfit(levels, betas, 9), curve.thresholds[row]))
            low, high = interval_from_cov(curve.probabilities[row], curve.covs[row])
            misses.append(curve.probabilities[row] / truth - 1)
            held.append(low <= truth <= high)
    return {
        "Curves": f"{len(curves)} of {len(results)}",
        "Median decades": f"{np.median([np.ptp(np.log10(c.probabilities)) for c in curves]):.1f}",
        "RMS error": f"{np.sqrt(np.mean(np.square(misses))):.1%}",
        "Within the band": f"{np.mean(held):.0%}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=FIRST_SEED)
    parser.add_argument("--methods", nargs="+", default=["nbss", "nis", "sus", "form"])
    options = parser.parse_args()
    rows, curves = [], []
    for name, problem in PROBLEMS.items():
        exact = that_matter(problem, exact_sensitivities(problem))
        for method in options.methods:
            seeds = range(options.first, options.first + (1 if method == "form" else options.seeds))
            results = [br.estimate(problem, method, seed=seed, progress=False) for seed in seeds]
            runs = f"{np.mean([result.evaluations for result in results]):,.0f}"
            cells = sensitivity_cells(results, exact)
            rows.append({"Problem": name, "Method": method, "Runs": runs, **cells})
            if method == "nbss":
                curves.append({"Problem": name, **curve_cells(problem, results)})
    print_table(rows)
    if curves:
        print()
        print_table(curves)


if __name__ == "__main__":
    main()
