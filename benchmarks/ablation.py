"""What each hand-set number and each form of model earns.

python -m benchmarks.ablation [numbers] [forms] [--studies N] --first-seed 0

`numbers` is a randomised experiment. In every study a quarter of the numbers, drawn afresh, are
switched off or else doubled, and a regression then tells their effects apart. That needs far fewer
studies than changing one at a time. `forms` takes each form of model away from a g that has it.
"""

from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from unittest import mock

import numpy as np

import bayesrel as br
from bayesrel.learning import tuning as loop
from benchmarks import generated, structures
from benchmarks.harness import measure
from benchmarks.tables import main
from design import tuning as design
from surrogates import selection, warps
from surrogates import tuning as model

PROBLEMS = (
    *(structures.get(name) for name in ("truss", "borehole", "continuous_beam")),
    *("piecewise_linear", "four_branch_rare", "oscillator", "meatball", "tdof", "ripple"),
    partial(generated.curved_modes, 3),
)
BUDGET, CHANGED_SHARE = 120, 0.25
# The values that switch a number off, or stand in where twice it would make no sense.
OFF = dict.fromkeys(("MISCLASSIFICATION_WEIGHT", "BEYOND", "GROUP_SHARE", "OWN_MIX_SD", "POOR"), 0)
OFF |= {"MULTIMODAL": 0, "TAIL_RUNS": 0, "COVERING": 0, "EXTRAPOLATED": 1, "UNSEEN_FACTOR": 1}
OFF |= {"CLOSING_GAPS": 0, "FEW_RUNS": 0, "HIDDEN_FACTOR": 1, "SHOCK_ERROR": np.inf}
NUMBERS = [(m, name) for m in (model, design, loop) for name in vars(m) if name.isupper()]


def changed(module, name):
    value = getattr(module, name)
    return OFF.get(name, 2 * value - 1 if name.endswith("GROWTH") else 2 * value)


def experiment(seed):
    """Which numbers were changed, and the log runs, log CPU and whether the interval missed."""
    chosen = np.random.default_rng(seed).random(len(NUMBERS)) < CHANGED_SHARE
    with ExitStack() as stack:
        for index in np.flatnonzero(chosen):
            stack.enter_context(mock.patch.object(*NUMBERS[index], changed(*NUMBERS[index])))
        found = measure(PROBLEMS[seed % len(PROBLEMS)], "nbss", [seed], budget=BUDGET)
    return [*chosen, np.log(found.evaluations), np.log(found.cpu), 1 - found.coverage]


def warm_up():
    br.estimate(br.problems.get("cantilever"), budget=9, progress=False)


def numbers(seeds, wanted):
    seeds = np.array(seeds(240))
    with ProcessPoolExecutor(2, get_context("spawn"), warm_up) as pool:
        found = np.array(list(pool.map(experiment, seeds.tolist())))
    return regressed(seeds, found)


def regressed(seeds, found):
    """Each number's effects with their standard errors, allowing for the problem."""
    problems = seeds[:, None] % len(PROBLEMS) == np.arange(len(PROBLEMS))
    causes, outcomes = np.hstack([found[:, :-3], problems]), found[:, -3:]
    effects, squares, rank, _ = np.linalg.lstsq(causes, outcomes)
    variances = np.outer(np.linalg.inv(causes.T @ causes).diagonal(), squares / (len(seeds) - rank))
    for (module, name), effect, error in zip(NUMBERS, effects, np.sqrt(variances), strict=False):
        cells = [f"{x:+.0%} ± {se:.0%}" for x, se in zip(effect, error, strict=True)]
        change = f"{getattr(module, name):g} → {changed(module, name):g}"
        yield {"Number": name, "Change": change} | dict(
            zip(("Runs", "CPU", "Intervals missed"), cells, strict=True)
        )


def without_warp(kind):
    kept = {other: words for other, words in warps.WORDS.items() if other != kind}
    return mock.patch.object(selection, "WORDS", kept)


def without(name, value=1e6):
    return partial(mock.patch.object, model, name, value)


FORMS = {
    "warps": ("two_dof", without("WARP_PENALTY")),
    "a divisor": ("two_dof", without("MOST_DIVISORS", 0)),
    "the reciprocal": ("suspension", partial(without_warp, "reciprocal")),
    "an active subspace": ("two_dof", without("DIRECTION_PENALTY")),
    "two pieces": ("wedge", without("PIECES_PENALTY")),
    "a local scale of errors": ("piecewise_linear", without("LOCAL_PENALTY")),
    "noise": ("ripple", without("NOISE_PENALTY")),
    "runs between islands": ("rastrigin", partial(mock.patch.object, design, "VOID_SHARE", 0)),
}


def forms(seeds, wanted):
    usual = {}
    for form in filter(wanted, FORMS):
        name, removed = FORMS[form]
        problem = structures.get(name) if name in structures.STRUCTURES else name
        score = partial(
            measure, problem, "nbss", seeds(3), budget=450 if name == "rastrigin" else 150
        )
        usual[name] = usual.get(name) or score()
        with removed():
            both = {"with": usual[name], "without": score()}
        runs = {f"Runs {word}": f"{m.evaluations:.0f}" for word, m in both.items()}
        errors = {f"RMSE {word}": f"{m.rmse:.1%}" for word, m in both.items()}
        yield {"Form": form, "Problem": name} | runs | errors


if __name__ == "__main__":
    main(__doc__, {"numbers": numbers, "forms": forms})
