"""Sweeps and optimal designs against exact answers.

    python -m benchmarks.decisions [--seeds 20] [--first 10000] [NAME ...]

Every true probability is a closed form, or one input's distribution function under quadrature.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import bayesrel as br
from benchmarks.harness import FIRST_SEED, print_table
from examples.calculix import mast

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def youn_choi():
    def g(x1, x2):
        return {
            "g1": x1**2 * x2 / 20 - 1,
            "g2": (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1,
            "g3": 80 / (x1**2 + 8 * x2 + 5) - 1,
        }

    return br.Problem(g, {"x1": br.normal(5, 0.3), "x2": br.normal(5, 0.3)}, system="series")


def youn_choi_truth(x1, x2):
    """Given the first input, each margin fails on an interval of the second."""
    x = x1 + 0.3 * NODES
    middle = (8 - 3 * x) / 5
    half = np.sqrt((middle**2 - (4 * (x - 5) ** 2 + (x - 12) ** 2 - 120) / 5).clip(0))
    ends = [(-np.inf, 20 / x**2), (middle - half, middle + half), ((75 - x**2) / 8, np.inf)]
    return np.array([(ndtr((x2 - a) / 0.3) - ndtr((x2 - b) / 0.3)) @ WEIGHTS for a, b in ends])


def buckling_column():
    def g(k, modulus, length, b, h):
        return k * np.pi**2 * modulus * b * h**3 / (12 * length**2) - 1.4622e6

    laws = {"k": (0.6, 0.1), "modulus": (1e4, 0.05), "length": (3000, 0.01)}
    inputs = {name: br.lognormal(mean, cov=cov) for name, (mean, cov) in laws.items()}
    return br.Problem(g, inputs | {"b": 250, "h": 250})


def buckling_truth(b, h):
    variances, powers = np.log1p(np.array([0.1, 0.05, 0.01]) ** 2), np.array([1, 1, -2])
    median = powers @ (np.log([0.6, 1e4, 3000]) - variances / 2)
    excess = median + np.log(np.pi**2 * b * h**3 / 12 / 1.4622e6)
    return ndtr(-excess / np.sqrt(powers**2 @ variances))


def short_column():
    def g(force, moment, strength, b, h):
        return 1 - 4 * moment / (b * h**2 * strength) - (force / (b * h * strength)) ** 2

    inputs = {
        "force": br.normal(500, cov=0.2),
        "moment": br.normal(2000, cov=0.2),
        "strength": br.lognormal(5, cov=0.1),
    }
    return br.Problem(g, inputs | {"b": 10, "h": 25}, correlation={("force", "moment"): 0.5})


def short_truth(b, h):
    """Given the strength and the moment's own part, the margin is a parabola in the force."""
    squash = b * h * br.lognormal(5, cov=0.1).ppf(ndtr(NODES.clip(-8, 8)))[:, None]
    # moment = 1000 + 2 force + its own part
    linear, rest = 4 * squash / h, 4 * squash / h * (1000 + 400 * np.sqrt(0.75) * NODES)
    force = -linear + np.sqrt((linear**2 - rest + squash**2).clip(0))
    return WEIGHTS @ ndtr((500 - force) / 100) @ WEIGHTS


def beam_mast():
    """The CalculiX mast, by beam theory."""

    def g(wall, modulus, strength, wind, ice):
        stress, critical = mast.by_hand(wall, modulus)
        return {"yielding": strength - wind * stress, "buckling": critical - ice}

    return br.Problem(g, mast.INPUTS, system="series")


def footing():
    """A strip footing on sand, by Vesić's bearing capacity factors."""

    def g(friction, weight, load, width):
        return bearing_capacity(friction, weight, width) - load

    return br.Problem(g, FOOTING | {"width": 2.0})


FOOTING = {
    "friction": br.lognormal(33, cov=0.08),
    "weight": br.normal(18, 1),
    "load": br.gumbel(500, cov=0.25),
}


def bearing_capacity(friction, weight, width):
    angle = np.radians(np.minimum(friction, 60))
    depth_factor = np.exp(np.pi * np.tan(angle)) * np.tan(np.pi / 4 + angle / 2) ** 2
    return width * weight * (depth_factor + width * (depth_factor + 1) * np.tan(angle))


def footing_truth(width):
    u = np.linspace(-8, 8, 801)
    weights = np.exp(-(u**2) / 2)
    capacity = bearing_capacity(FOOTING["friction"].ppf(ndtr(u))[:, None], 18 + NODES, width)
    return weights / weights.sum() @ FOOTING["load"].sf(capacity) @ WEIGHTS


@dataclass(frozen=True)
class DesignProblem:
    problem: Callable[[], br.Problem]
    bounds: dict[str, tuple[float, float]]
    cost: Callable[..., float]
    beta: Any
    truth: Callable[..., Any]  # the probability, or that of each margin
    least_cost: float
    constraints: list[Callable[..., float]] = field(default_factory=list)


DESIGNS = {
    "youn_choi": DesignProblem(
        youn_choi,
        {"x1": (0, 10), "x2": (0, 10)},
        lambda x1, x2: x1 + x2,
        {"g1": 3, "g2": 3, "g3": 3},
        youn_choi_truth,
        6.729,
    ),
    "buckling_column": DesignProblem(
        buckling_column,
        {"b": (150, 350), "h": (150, 350)},
        lambda b, h: b * h,
        3,
        buckling_truth,
        247.787**2,
        [lambda b, h: b - h],
    ),
    "short_column": DesignProblem(
        short_column, {"b": (5, 15), "h": (15, 25)}, lambda b, h: b * h, 2.5, short_truth, 216.3
    ),
}
# The problem, the parameter, the true probability, and a range that holds 1e-2 and 1e-6.
SWEEPS = {
    "mast": (beam_mast, "wall", lambda wall: mast.reference(wall)[2], (2, 10)),
    "footing": (footing, "width", footing_truth, (0.5, 10)),
}


def design_row(name, seeds):
    case, rows, start = DESIGNS[name], [], time.process_time()
    target = min(case.beta.values()) if isinstance(case.beta, dict) else case.beta
    for seed in seeds:
        arguments = {"cost": case.cost, "beta": case.beta, "constraints": case.constraints}
        best = br.optimise(case.problem(), case.bounds, seed=seed, progress=False, **arguments)
        true = np.atleast_1d(case.truth(**best.values))
        # Youn and Choi's active margins fail together too seldom to matter.
        held = best.result.interval[0] <= true.sum() <= best.result.interval[1]
        excess = best.cost / case.least_cost - 1
        rows.append((best.evaluations, excess, -ndtri(true.max()) - target, best.converged, held))
    runs, excess, beta, converged, held = np.array(rows).T
    return {
        "Problem": name,
        "Runs, median": f"{np.median(runs):.0f}",
        "Runs, most": f"{runs.max():.0f}",
        "Cost over optimum": f"{excess.min():+.2%} to {excess.max():+.2%}",
        "True β less target": f"{beta.min():+.3f} to {beta.max():+.3f}",
        "Converged": f"{converged.sum():.0f} of {len(runs)}",
        "Interval held": f"{held.sum():.0f}",
        "CPU s": f"{(time.process_time() - start) / len(runs):.1f}",
    }


def sweep_row(name, seeds):
    make, parameter, truth, (low, high) = SWEEPS[name]
    targets = (1e-2, 1e-4, 1e-6, ndtr(-3.8))
    low, middle, high, sized = (brentq(lambda x, p=p: truth(x) - p, low, high) for p in targets)
    values = np.linspace(low, high, 41)
    true, rows, seconds = np.array([truth(value) for value in values]), [], 0.0
    for seed in seeds:
        start = time.process_time()
        curve = br.sweep(make(), parameter, (low, high), seed=seed, progress=False)
        seconds += time.process_time() - start
        lows, highs = curve.interval(values)
        ends = curve.solve(beta=3.8).interval
        error = np.abs(curve.probability(values) / true - 1).max()
        held = np.mean((lows <= true) & (true <= highs)), ends[0] <= sized <= ends[1]
        rows.append((curve.evaluations, error, curve.converged, *held))
    runs, error, converged, band, solved = np.array(rows).T
    problem = curve.result(middle)._problem
    single = np.mean([br.estimate(problem, seed=s, progress=False).evaluations for s in seeds[:5]])
    return {
        "Problem": f"{name}, {parameter}",
        "Runs, mean": f"{runs.mean():.1f}",
        "Runs, most": f"{runs.max():.0f}",
        "One estimate": f"{single:.1f}",
        "Ratio": f"{runs.mean() / single:.2f}",
        "Largest error, median": f"{np.median(error):.1%}",
        "Largest error, worst": f"{error.max():.1%}",
        "Converged": f"{converged.sum():.0f} of {len(runs)}",
        "Band held": f"{band.mean():.1%}",
        "Solution held": f"{solved.sum():.0f}",
        "CPU s": f"{seconds / len(runs):.1f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*SWEEPS, *DESIGNS])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.seeds)
    for cases, row in ((SWEEPS, sweep_row), (DESIGNS, design_row)):
        if names := [name for name in arguments.names if name in cases]:
            print_table([row(name, seeds) for name in names])


if __name__ == "__main__":
    main()
