"""The figures of subset.md, importance.md and bss.md: python docs/figures/samplers.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bayesrel as br

HERE = Path(__file__).parent


def study(name, method, seed):
    """The result, and the points (n, 2) at which g was run, in their order."""
    g, runs = br.problems.get(name).g, []

    def recorded(u):
        runs.append(u.copy())
        return g(u)

    problem = br.Problem(recorded, 2, vectorized=True)
    return br.estimate(problem, method, seed=seed, progress=False), np.vstack(runs)


def panels(name, titles, low, high):
    """Standard normal space, with contours of g and the failure region in red."""
    size = (3.3 * len(titles) + 0.8, 3.5)
    figure, axes = plt.subplots(1, len(titles), figsize=size, sharey=True, layout="constrained")
    grid = np.linspace(low, high, 300)
    points = np.stack(np.meshgrid(grid, grid), axis=-1)
    margins = br.problems.get(name).g(points.reshape(-1, 2)).reshape(300, 300)
    for ax, title in zip(axes, titles, strict=True):
        ax.contourf(grid, grid, margins, [margins.min(), 0], colors=["#f6d0cc"])
        ax.contour(grid, grid, margins.clip(0), 8, colors="0.85", linewidths=0.5, zorder=0)
        ax.set(xlim=(low, high), ylim=(low, high), xlabel="$u_1$", aspect="equal")
        ax.set_title(title, fontsize=10)
    axes[0].set_ylabel("$u_2$")
    return figure, axes


def subset():
    figure, axes = panels("piecewise_linear", ["", ""], -3.5, 6.5)
    reference = br.problems.get("piecewise_linear").reference
    for ax, method in zip(axes, [br.SuS(samples=500), br.NSuS(samples=500)], strict=True):
        result, runs = study("piecewise_linear", method, seed=4)
        dots = ax.scatter(*runs.T, c=np.linspace(0, 100, len(runs)), s=2, linewidths=0)
        ratio = result.probability / reference
        ax.set_title(f"{method.name}: {ratio:.2g} of the true probability", fontsize=10)
    figure.colorbar(dots, label="share of the runs made, %", shrink=0.8)
    return figure


def importance():
    titles = ["1. search for each mode", "2. chains, to fit the mixture", "3. importance sample"]
    figure, axes = panels("piecewise_linear", titles, -3.5, 7.5)
    result, runs = study("piecewise_linear", br.NIS(samples=250), seed=1)
    searched = max(step.evaluations for step in result.history if "search" in step.stage)
    fitted = max(step.evaluations for step in result.history if "fit" in step.stage) - 250
    search, chains, sample = np.split(runs, [searched, fitted])
    chains = chains[br.problems.get("piecewise_linear").g(chains) <= 0]
    for ax, points in zip(axes, [search, chains[-300:], sample], strict=True):
        ax.scatter(*points.T, s=4, linewidths=0, color="#1f5fa8")
    return figure


def bss():
    titles = ["the runs of g", "the failure region that they teach"]
    figure, axes = panels("four_branch_rare", titles, -8, 8)
    result, runs = study("four_branch_rare", "bss", seed=1)
    counts = [stage["evaluations"] for stage in result.to_dict()["details"]["stages"]]
    start, stages = len(runs) - sum(counts), np.repeat(np.arange(len(counts)) + 1, counts)
    axes[0].scatter(*runs[:start].T, marker="x", s=16, color="0.3", linewidths=1)
    dots = axes[0].scatter(*runs[start:].T, c=stages, s=22, edgecolors="0.2", linewidths=0.4)
    axes[1].scatter(*result.failure_samples.T, s=2, linewidths=0, color="#1f5fa8")
    figure.colorbar(dots, ax=axes[0], label="stage", shrink=0.8)
    return figure


if __name__ == "__main__":
    for draw in (subset, importance, bss):
        draw().savefig(HERE / f"{draw.__name__}.png", dpi=110)
