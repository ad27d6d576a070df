"""Draw the figures of the gallery, and the report whose top the README shows.

    python -m docs.figures.gallery [name ...]

The mast needs ccx on the path, and the report chromium.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bayesrel as br
from bayesrel.plots.fits import probability_plot
from bayesrel.studyfile.study import StudyFile
from examples import bracket, hidden_mode, random_field, sea_wall
from tests.report.browser import chromium

HERE = Path(__file__).resolve().parent


def draw_bracket():
    result = br.estimate(bracket.problem(), seed=1)
    with tempfile.TemporaryDirectory() as folder:
        page = bracket.write_report(result, Path(folder, "bracket.html"))
        image = HERE.parent / "images" / "report.png"
        chromium(page, "--hide-scrollbars", "--window-size=1100,1040", f"--screenshot={image}")
    return bracket.hot_spot_figure(result)


def draw_sea_wall():
    return probability_plot("strength (MPa)", br.fit(sea_wall.CORES, "lognormal")).figure


def draw_hidden_mode():
    inputs = {"first": br.normal(0, 1), "second": br.normal(0, 1)}
    return br.plots.limit_state(br.estimate(br.Problem(hidden_mode.margin, inputs), seed=1)).figure


def draw_random_field():
    ground = random_field.Ground()
    weights = np.random.default_rng(1).standard_normal(random_field.TERMS)
    modulus = random_field.MEDIAN_MODULUS * np.exp(ground.terms @ weights) / 1000
    x, y = map(np.unique, ground.basis.mesh.p)
    figure = Figure(figsize=(6.4, 2.7), layout="constrained")
    ax = figure.add_subplot(aspect="equal", xlabel="m", ylabel="m")
    painted = ax.pcolormesh(x, y, modulus.reshape(len(x) - 1, -1).T, cmap="YlOrBr")
    ax.bar(0, 0.4, random_field.FOOTING, color="0.4")
    ax.spines[["top", "right"]].set_visible(False)
    figure.colorbar(painted, label="Young's modulus (MPa)")
    return figure


def draw_mast():
    problem = StudyFile(HERE.parent.parent / "examples" / "calculix" / "study.toml").problem
    result = br.estimate(problem, budget=60, seed=1)
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    for ax in (br.plots.locations(result, left), br.plots.importance(result, right)):
        ax.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    for name in sys.argv[1:] or ("bracket", "sea_wall", "hidden_mode", "random_field", "mast"):
        globals()[f"draw_{name}"]().savefig(HERE / f"{name}.png", dpi=110)
