"""A baseline: textbook AK-MCS (Echard, Gayton and Lemaire, 2011) on scikit-learn's kriging.

A Monte Carlo pool is classified by a Gaussian process. The next run is the point of the pool with
the least U = |mean| / sd, until every U is at least 2. The pool then grows, and learning goes on,
until the estimate's CoV is 5%.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

INITIAL_RUNS, LEAST_U, TARGET_COV = 12, 2.0, 0.05
FIRST_POOL, LARGEST_POOL, MOST_RUNS = 100_000, 2_000_000, 1000
# To save CPU, the kernel is refitted and the whole pool predicted only each time that the runs
# have grown by this share. In between, runs come from the points that were then least sure.
GROWTH, SHORTLIST = 0.1, 3000


@dataclass(frozen=True)
class Outcome:
    probability: float
    interval: tuple[float, float]  # of the pool's sampling error, which is all that it reports
    evaluations: int
    pool: np.ndarray  # (n, d)


def ak_mcs(g, draw, rng) -> Outcome:
    """g maps inputs (n, d) to margins (n,), and draw(n) gives inputs from their distribution."""
    pool = draw(FIRST_POOL)
    centre, spread = pool.mean(axis=0), pool.std(axis=0)
    run = list(rng.choice(len(pool), INITIAL_RUNS, replace=False))
    margins = list(g(pool[run]))
    start = ConstantKernel(1, (1e-2, 1e5)) * RBF(np.full(pool.shape[1], 3.0), (0.1, 1e3))

    def fit(kernel, **options):
        model = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True, **options)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return model.fit((pool[run] - centre) / spread, margins)

    def predict(model, rows):
        parts = np.array_split((pool[rows] - centre) / spread, len(rows) // 2000 + 1)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # variances below 0
            mean, sd = np.hstack([model.predict(part, return_std=True) for part in parts])
        return mean, np.where(np.isin(rows, run), np.inf, np.abs(mean) / np.maximum(sd, 1e-300))

    kernel = start
    for _ in range(MOST_RUNS):
        # From the last fit and afresh, since either can end at a poor local optimum.
        model = max(fit(kernel), fit(start), key=lambda m: m.log_marginal_likelihood_value_)
        kernel = model.kernel_
        mean, u = predict(model, np.arange(len(pool)))
        p = float(np.mean(mean <= 0))
        if len(run) >= MOST_RUNS:
            break
        # A dozen safe runs can make the whole pool look safe, which must not end the study.
        if u.min() >= LEAST_U and p > 0:
            needed = min(int((1 - p) / p / TARGET_COV**2), LARGEST_POOL)
            if needed <= len(pool):
                break
            pool = np.vstack([pool, draw(needed - len(pool))])
            continue
        shortlist = np.argsort(u)[:SHORTLIST]
        u = u[shortlist]
        for _ in range(max(int(GROWTH * len(run)), 1)):
            run.append(shortlist[u.argmin()])
            margins.extend(g(pool[run[-1:]]))
            _, u = predict(fit(kernel, optimizer=None), shortlist)
            if u.min() >= LEAST_U:
                break
    half = 1.96 * (p * (1 - p) / len(pool)) ** 0.5
    return Outcome(p, (p - half, p + half), len(run), pool)
