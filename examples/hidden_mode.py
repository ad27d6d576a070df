"""A failure mode that hides behind a gentle slope, and the samplers that find it.

Near the mean the margin falls fastest with the second input, so plain subset simulation heads
that way. But 99% of the probability lies along the first, where the margin drops late.
"""

import numpy as np
from scipy import stats

import bayesrel as br


def margin(first, second):
    late = np.where(first > 3.5, 4 - first, 0.85 - 0.1 * first)
    early = np.where(second > 2, 0.5 - 0.1 * second, 2.3 - second)
    return np.minimum(late, early)


def main():
    inputs = {"first": br.normal(mean=0, sd=1), "second": br.normal(mean=0, sd=1)}
    problem = br.Problem(margin, inputs, vectorized=True)
    exact = 1 - stats.norm.cdf(4) * stats.norm.cdf(5)

    methods = [br.SuS(samples=1000), br.NSuS(samples=1000), br.BSuS(), br.DSS()]
    print(br.compare(problem, methods, repeats=10, seed=1, reference=exact))

    print("\nThe modes that niching subset simulation finds:")
    for mode in br.estimate(problem, "nsus", seed=1).modes:
        place = ", ".join(f"{name} = {value:.1f}" for name, value in mode.design_point.items())
        print(f"  {mode.share:6.1%} at {place}")


if __name__ == "__main__":
    main()
