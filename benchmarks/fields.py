"""The default method on fields: python -m benchmarks.fields [accuracy] [minimum] [size]"""

import resource
import time
from collections import Counter
from functools import partial

import numpy as np

import bayesrel as br
from bayesrel.problems import KnownProblem
from benchmarks import structures
from benchmarks.tables import main, scored
from examples import bracket
from examples.calculix.web import reference as web

NAMED = 0.05  # every location with a larger true share must be named


def from_structures(name, neighbours):
    """The problem, its true shares by sampling, how near neighbours are, and each row's place."""
    problem = structures.get(name)
    sampled = br.estimate(problem, br.NIS(target_cov=0.03), seed=0, budget=10**6, progress=False)
    return problem, {row(place): place.share for place in sampled.locations}, neighbours, int


def demo():
    """The demo's bracket, by exact superposition in place of solves."""
    exact = bracket.reference()
    problem = bracket.stand_in()
    problem.reference = exact.sum()
    return problem, dict(enumerate(exact / exact.sum())), 0, int


def calculix():
    """The CalculiX web, by superposition of its unit load cases. A place is an element."""
    model = web.Web()
    probability, _, shares = web.reference(model, points=2**14)

    def g(x):
        strength, thickness, *loads = x.T
        return {"yield": strength[:, None] - model.field(thickness, np.column_stack(loads))}

    laws = [web.law(name) for name in ("strength", "thickness", *web.LOADS)]
    problem = KnownProblem(g, laws, probability, system="series")
    return problem, dict(enumerate(shares)), 1, model.elements.__getitem__


def row(place):
    """Labels g1, g2 and so on count from one, and bare numbers from zero."""
    return int(place.label.lstrip("g")) - place.label.startswith("g")


def all_named(true_shares, neighbours, place_of, results):
    """In how many studies each true location, with its neighbours, has half its share or more."""

    def around(shares, centre):
        return sum(share for at, share in shares.items() if abs(at - centre) <= neighbours)

    wanted = {at: around(true_shares, at) for at, share in true_shares.items() if share > 0.005}
    found = [Counter() for _ in results]
    for own, result in zip(found, results, strict=True):
        for location in result.locations:
            own[place_of(row(location))] += location.share
    named = (
        all(around(own, at) >= share / 2 for at, share in wanted.items() if share > NAMED)
        for own in found
    )
    return {"All locations named": sum(named)}


CASES = {
    "continuous_beam": (partial(from_structures, "continuous_beam", 5), 20, 300),
    "bracket": (demo, 20, 300),
    "web": (calculix, 20, 300),
    "pulse": (partial(from_structures, "pulse", 5), 10, 300),
    "corroded_pipe": (partial(from_structures, "corroded_pipe", 25), 10, 300),
}


def accuracy(seeds, wanted):
    for name in filter(wanted, CASES):
        make, count, budget = CASES[name]
        problem, *truth = make()
        also = partial(all_named, *truth)
        yield {"Problem": name} | scored(problem, seeds(count), also, budget=budget)


def minimum(seeds, wanted):
    """The beam again, with a g that hides all but its least margin."""
    problem = structures.least_margin(structures.continuous_beam)
    yield {"Problem": "continuous_beam"} | scored(problem, seeds(10), budget=300)


def size(seeds, wanted):
    """100 runs of a field with six hot spots, kept from converging by a tiny tolerance."""
    for count in (10_000, 100_000):
        places, marks = np.linspace(0, 1, count), []
        spots = np.exp(-(((places - np.linspace(0.1, 0.9, 6)[:, None]) / 0.06) ** 2))

        def g(u, spots=spots, marks=marks):
            marks.append(time.process_time())
            margins = 5 - np.exp(0.35 * u + 0.02 * np.roll(u, 1) ** 2) @ spots
            marks.append(time.process_time())
            return margins

        problem, method = br.Problem(g, 6, system="series"), br.NichingBSS(tolerance=0.002)
        result = br.estimate(problem, method, budget=100, seed=seeds(1)[0], progress=False)
        choosing = np.diff(marks)[1::2]
        yield {
            "Margins": f"{count:,}",
            "Runs": result.evaluations,
            "CPU s a run, mean": f"{choosing.mean():.2f}",
            "Slowest": f"{choosing.max():.2f}",
            "Peak GB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}",
        }


if __name__ == "__main__":
    main(__doc__, {"accuracy": accuracy, "minimum": minimum, "size": size})
