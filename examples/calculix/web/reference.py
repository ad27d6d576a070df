"""The probability that the web yields, by superposition and without bayesrel.

    python examples/calculix/web/reference.py

Stress is linear in the three loads, so the square of von Mises stress at each point is a quadratic
form in them. CalculiX gives the unit load cases at five thicknesses, between which the forms are
interpolated. The strength is integrated exactly, and the rest by scrambled Sobol' points.
"""

import re
import shutil
import subprocess
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.stats import qmc

HERE = Path(__file__).parent
INPUTS = tomllib.loads((HERE / "study.toml").read_text())["inputs"]
LOADS = ("left", "right", "sway")
PAIRS = np.triu_indices(len(LOADS))
# The square of von Mises stress is s M s, for s = (sxx, syy, szz, sxy, sxz, syz).
MISES = np.diag([1.5, 1.5, 1.5, 3, 3, 3]) - np.pad(np.full((3, 3), 0.5), (0, 3))
SPREAD = {"thickness": 1.3, "left": 2.2, "right": 2.2, "sway": 2.2}  # of the sampled normal scores


def law(name):
    mean = INPUTS[name]["mean"]
    sd = INPUTS[name].get("sd") or mean * INPUTS[name]["cov"]
    scale, shape = sd * 6**0.5 / np.pi, np.log1p((sd / mean) ** 2) ** 0.5
    return {
        "normal": stats.norm(mean, sd),
        "gumbel": stats.gumbel_r(mean - np.euler_gamma * scale, scale),
        "lognormal": stats.lognorm(shape, scale=mean * np.exp(-(shape**2) / 2)),
    }[INPUTS[name]["distribution"]]


def unit_case(thickness, load):
    """A row for each integration point: its element, its number and six stresses."""

    def filled(match):
        if match[2] == "thickness":
            return f"{thickness:.9f}"
        return f"{match[1]}{(match[2] == load) / 5}"

    deck = re.sub(r"\{\{(-?)(\w+).*?\}\}", filled, (HERE / "web.inp.tpl").read_text())
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(HERE / "mesh.inp", folder)
        Path(folder, "web.inp").write_text(deck)
        subprocess.run(["ccx", "-i", "web"], cwd=folder, check=True, capture_output=True)
        return np.loadtxt(Path(folder, "web.dat"), skiprows=3, usecols=range(8))


class Web:
    def __init__(self, degree=4):
        self.degree = degree
        scores, forms = 5 * np.polynomial.chebyshev.chebpts1(degree + 1), []
        for thickness in law("thickness").ppf(stats.norm.cdf(scores)):
            cases = np.array([unit_case(thickness, load) for load in LOADS])
            form = np.einsum("api,ij,bpj->abp", cases[..., 2:], MISES, cases[..., 2:])
            forms.append(thickness**4 * (form * (2 - np.eye(3))[..., None])[PAIRS])
        self.elements = cases[0, :, 0].astype(int)
        powers = np.vander(scores, degree + 1)
        self.forms = np.einsum("ks,sap->kap", np.linalg.inv(powers), forms).reshape(
            -1, len(cases[0])
        )

    def field(self, thickness, loads):
        """The von Mises stress (n, points) for thicknesses (n,) and loads (n, 3)."""
        scores = (thickness - law("thickness").mean()) / law("thickness").std()
        products = loads[:, PAIRS[0]] * loads[:, PAIRS[1]]
        terms = np.vander(scores, self.degree + 1)[:, :, None] * products[:, None]
        squares = terms.reshape(len(loads), -1) @ self.forms
        return np.sqrt(squares.clip(min=0)) / thickness[:, None] ** 2


def reference(web, points=2**15, repeats=8):
    """The probability, its standard error, and each element's share of the failures."""
    spread, shares = np.array(list(SPREAD.values())), np.zeros((repeats, web.elements.max() + 1))
    for seed, share in enumerate(shares):
        draws = stats.norm.ppf(qmc.Sobol(len(spread), seed=seed).random(points))
        for u in np.array_split(spread * draws, max(points // 2048, 1)):
            weights = np.prod(stats.norm.pdf(u) / stats.norm.pdf(u, scale=spread), axis=1)
            tails = stats.norm.sf(u.clip(-7, 9))
            x = np.column_stack([law(name).isf(p) for name, p in zip(SPREAD, tails.T, strict=True)])
            field = web.field(x[:, 0], x[:, 1:])
            stress, elements = field.max(axis=1), web.elements[field.argmax(axis=1)]
            np.add.at(share, elements, weights * law("strength").cdf(stress) / points)
    estimates = shares.sum(axis=1)
    return estimates.mean(), stats.sem(estimates), shares.mean(axis=0) / estimates.mean()


if __name__ == "__main__":
    probability, error, shares = reference(Web())
    print(f"Probability of failure {probability:.4g}, with a standard error of {error:.1g}")
    for element in np.argsort(-shares)[: np.count_nonzero(shares > 0.005)]:
        print(f"element {element} governs {shares[element]:.1%} of failures")
