"""The figures of nbss.md and surrogate.md: python docs/figures/default.py"""

import matplotlib.pyplot as plt
import numpy as np
from samplers import HERE, panels, study

import bayesrel as br


def nbss():
    result, runs = study("piecewise_linear", "nbss", seed=1)
    stages = np.array(["initial"] * len(runs), dtype=object)
    for step in result.history:
        stages[step.evaluations :] = step.stage.split()[0]
    figure, axes = panels("piecewise_linear", ["the first half of the runs", "all"], -7.5, 7.5)
    for ax, count in zip(axes, (len(runs) // 2, len(runs)), strict=True):
        for stage, marker in (("initial", "k+"), ("exploring", "C1^"), ("refining", "C0.")):
            ax.plot(*runs[:count][stages[:count] == stage].T, marker, label=stage, markersize=5)
    axes[0].legend(loc="lower left", fontsize=8)
    return figure


def surrogate():
    """One beam's margin along two inputs, before and after the change of variables."""
    inputs = {"load": br.gumbel(mean=4000, cov=0.25), "depth": br.normal(mean=200, sd=25)}
    u = np.stack(np.meshgrid(*[np.linspace(-4, 4, 80)] * 2), axis=-1).reshape(-1, 2)
    load, depth = br.Problem(lambda load, depth: 0, inputs).to_physical(u).T
    stress = 120 * load / depth**2
    views = [
        (*u.T, 40 - stress, "$u_1$", "$u_2$", "capacity − stress"),
        (
            np.log(load),
            np.log(depth),
            np.log(40 / stress),
            "ln load",
            "ln depth",
            "ln(capacity / stress)",
        ),
    ]
    figure, axes = plt.subplots(1, 2, figsize=(7.4, 3.5), layout="constrained")
    for ax, (*arrays, across, up, title) in zip(axes, views, strict=True):
        x, y, margin = (array.reshape(80, 80) for array in arrays)
        ax.contourf(x, y, margin, [margin.min(), 0], colors=["#f6d0cc"])
        ax.contour(x, y, margin, 24, colors="0.6", linewidths=0.5, linestyles="solid")
        ax.set(xlabel=across, ylabel=up)
        ax.set_title(title, fontsize=10)
    return figure


if __name__ == "__main__":
    for draw in (nbss, surrogate):
        draw().savefig(HERE / f"{draw.__name__}.png", dpi=110)
