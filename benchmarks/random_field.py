"""The default method on the footing of examples/random_field.py, against `nis` on the model.

    python -m benchmarks.random_field [--studies 10] [--budget 300] [--reference-studies 20]

With `--studies 0` it computes the two references alone, and with `--reference-studies 0` it takes
the second as known.
"""

import argparse

import numpy as np

import bayesrel as br
from benchmarks.harness import FIRST_SEED, fresh_seeds, print_table
from benchmarks.tables import scored
from examples.random_field import ALLOWED_SETTLEMENT, INPUTS, TERMS, footing_problem

KNOWN = 2.48e-5  # by linearity, with a standard error of 0.4%


def by_linearity(settlement, samples: int = 30_000) -> np.ndarray:
    """Samples whose mean is the probability, by a route that uses none of our methods.

    Settlement is proportional to pressure, so the pressure integrates exactly. The field is
    drawn from unit normals moved 3.5 along the gradient, towards soft soil under the footing.
    """

    def compliance(fields):
        return np.array([settlement(np.append(field, 1.0)) for field in fields])

    steps = 0.01 * np.eye(TERMS)
    gradient = compliance(steps) - compliance(-steps)
    centre = 3.5 * gradient / np.linalg.norm(gradient)
    fields = centre + np.random.default_rng(FIRST_SEED).standard_normal((samples, TERMS))
    weights = np.exp(centre @ centre / 2 - fields @ centre)
    return weights * INPUTS[-1].sf(ALLOWED_SETTLEMENT / compliance(fields))


def mean_and_error(samples: np.ndarray) -> str:
    error = samples.std(ddof=1) / np.sqrt(len(samples)) / samples.mean()
    return f"{samples.mean():.3e} with a standard error of {error:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=10)
    parser.add_argument("--budget", type=int, default=300)
    parser.add_argument("--reference-studies", type=int, default=20)
    options = parser.parse_args()

    problem = footing_problem()
    problem.reference = KNOWN
    if options.reference_studies:
        seeds = fresh_seeds(options.reference_studies)
        checks = [br.estimate(problem, "nis", seed=seed, progress=False) for seed in seeds]
        estimates = np.array([check.probability for check in checks])
        solves = np.mean([check.evaluations for check in checks])
        print(f"nis, {len(checks)} studies of {solves:,.0f} solves: {mean_and_error(estimates)}")
        samples = by_linearity(problem.g)
        print(f"By linearity in the pressure: {mean_and_error(samples)}\n", flush=True)
        problem.reference = samples.mean()
    if options.studies:
        row = scored(problem, fresh_seeds(options.studies), budget=options.budget)
        print_table([{"Budget": options.budget} | row])


if __name__ == "__main__":
    main()
