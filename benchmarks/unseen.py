"""Ten structures that were written after tuning had ended: python -m benchmarks.unseen

That command prints their references, which it finds by importance sampling without bayesrel's
methods. Each g takes columns, and is in N and mm unless it says otherwise.
"""

from functools import cache

import numpy as np
from scipy.special import logsumexp

import bayesrel as br
from bayesrel.problems import KnownProblem

normal, lognormal, gumbel, weibull = (
    lambda mean, cov, law=law: law(mean, cov=cov)
    for law in (br.normal, br.lognormal, br.gumbel, br.weibull)
)


def footing():
    """The bearing capacity of a strip footing under an inclined load, in kN and m."""

    def g(friction, cohesion, weight, width, dead, live, horizontal):
        angle, vertical = np.radians(friction), dead + live
        nq = np.exp(np.pi * np.tan(angle)) * np.tan(np.pi / 4 + angle / 2) ** 2
        tilt = np.clip(1 - horizontal / (vertical + width * cohesion / np.tan(angle)), 0, 1)
        pressure = (cohesion * (nq - 1) / np.tan(angle) + weight * nq) * tilt**2
        pressure += weight * width * (nq - 1) * np.tan(angle) * tilt**3
        return width * pressure - vertical

    soil = {
        "friction": lognormal(32, 0.08),
        "cohesion": lognormal(10, 0.3),
        "weight": normal(19, 0.05),
    }
    loads = {"dead": normal(350, 0.08), "live": gumbel(150, 0.3), "horizontal": gumbel(40, 0.3)}
    return (
        g,
        soil | loads | {"width": normal(2.2, 0.02)},
        {"correlation": {("friction", "cohesion"): -0.4}},
    )


def column():
    """An imperfect steel column, by the Perry-Robertson formula."""

    def g(strength, modulus, area, radius, bow, dead, live):
        euler = np.pi**2 * modulus * (radius / 5000) ** 2
        mean = (strength + (1 + bow * 100 / radius**2) * euler) / 2
        return area * (mean - np.sqrt(mean**2 - strength * euler)) - dead - live

    section = {"area": normal(7800, 0.03), "radius": normal(52, 0.02), "bow": weibull(4, 0.5)}
    steel = {"strength": lognormal(390, 0.07), "modulus": lognormal(210e3, 0.04)}
    return g, section | steel | {"dead": normal(3.8e5, 0.08), "live": gumbel(2.5e5, 0.25)}, {}


def crack():
    """Fatigue by Paris's law, from an initial flaw to the size at which the plate fractures."""

    def g(flaw, rate, exponent, stress, peak, toughness, geometry):
        critical, power = (toughness / (geometry * peak)) ** 2 / np.pi, 1 - exponent / 2
        growth = rate * (geometry * stress * np.sqrt(np.pi) / 400) ** exponent
        return (critical**power - flaw**power) / (power * growth) - 2e6

    material = {
        "rate": lognormal(1.2e-5, 0.4),
        "exponent": normal(3, 0.03),
        "toughness": weibull(3200, 0.15),
    }
    loading = {
        "stress": lognormal(26, 0.12),
        "peak": gumbel(180, 0.12),
        "geometry": lognormal(1.12, 0.05),
    }
    return g, material | loading | {"flaw": lognormal(0.2, 0.6)}, {}


def concrete():
    """A reinforced concrete beam in bending, with uncertain models of resistance and load."""

    def g(concrete, steel, bars, width, height, cover, dead, live, snow, model, effect):
        force = bars * steel
        moment = force * (height - cover - force / (1.7 * concrete * width))
        return model * moment - effect * (dead + live + snow) * 7000**2 / 8

    materials = {"concrete": lognormal(38, 0.15), "steel": lognormal(560, 0.05)}
    sizes = {"bars": normal(1960, 0.02), "width": normal(300, 0.02), "height": normal(600, 0.015)}
    loads = {"dead": normal(24, 0.08), "live": gumbel(10, 0.35), "snow": br.gamma(3, cov=0.6)}
    models = {
        "model": lognormal(1.05, 0.08),
        "effect": lognormal(1, 0.08),
        "cover": br.gamma(50, 9),
    }
    return g, materials | sizes | loads | models, {}


def isolator():
    """The force that a machine's mount passes on, with resonance in the tail of its stiffness."""

    def g(mass, stiffness, damping, speed, imbalance):
        ratio = speed * np.sqrt(mass / stiffness)
        loss = (2 * damping * ratio) ** 2
        return 2600 - imbalance * speed**2 * np.sqrt((1 + loss) / ((1 - ratio**2) ** 2 + loss))

    mount = {
        "mass": normal(400, 0.05),
        "stiffness": lognormal(9e5, 0.2),
        "damping": lognormal(0.08, 0.3),
    }
    return g, mount | {"speed": normal(100, 0.04), "imbalance": lognormal(0.1, 0.25)}, {}


def settlement():
    """The consolidation of twelve correlated layers of clay, in kPa and mm."""
    depths = 1.0 + np.arange(12)

    def g(load, **layers):
        index, history = np.array(list(layers.values())).reshape(2, 12, -1)
        before = (20 + 8 * depths)[:, None]
        after = before + load / (1 + depths[:, None] / 8) ** 2
        strain = 0.15 * np.log10(after / before) + 0.85 * np.log10(after / before / history).clip(0)
        return 420 - 500 * (index * strain).sum(axis=0)

    inputs = {f"index{i}": lognormal(0.3, 0.25) for i in range(12)}
    inputs |= {f"history{i}": lognormal(1.4, 0.12) for i in range(12)}
    pairs = {(f"index{i}", f"index{j}"): 0.7 ** (i - j) for i in range(12) for j in range(i)}
    return g, inputs | {"load": gumbel(80, 0.12)}, {"correlation": pairs}


def _portal(moments, sway, gravity):
    """The beam, sway and two combined mechanisms of a portal frame, in kN and m."""
    hinges = np.array([[0, 1, 2, 1, 0], [1, 1, 0, 1, 1], [1, 0, 2, 2, 1], [1, 2, 2, 0, 1]])
    return hinges @ moments, 5 * np.array([gravity, np.abs(sway), gravity + sway, gravity - sway])


_PORTAL = {f"m{i}": lognormal(150, 0.12) for i in range(5)}
_PORTAL |= {"sway": br.normal(15, 24), "gravity": gumbel(42, 0.2)}


def portal():
    """Plastic collapse as one load factor, which hides that it is the least of four mechanisms."""

    def g(sway, gravity, **hinges):
        resisted, applied = _portal(np.array(list(hinges.values())), sway, gravity)
        return 1 / (applied / resisted).max(axis=0) - 1

    return g, _PORTAL, {}


def truss_members():
    """A field of ratios: yielding and buckling in the 21 bars of a cross-braced cantilever."""
    joints = np.array([(1500.0 * (i // 2), 1200.0 * (i % 2)) for i in range(10)])
    bars = [(i, i + 2) for i in range(8)] + [(i, i + 1) for i in range(0, 10, 2)]
    bars = np.array(bars + [(i, i + 3 - 2 * (i % 2)) for i in range(8)])
    spans = joints[bars[:, 1]] - joints[bars[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    ends = np.eye(10)[bars[:, 1]] - np.eye(10)[bars[:, 0]]
    stretch = np.einsum("bj,bx->bjx", ends, spans / lengths[:, None]).reshape(21, 20)[:, 4:]
    kinds = np.repeat([0, 1, 2], [8, 5, 8])

    def g(chord, post, brace, modulus, strength, tip, middle, wind):
        areas = np.column_stack([chord, post, brace])[:, kinds]
        springs, loads = areas / lengths, np.zeros((len(tip), 16, 1))
        loads[:, 13, 0], loads[:, 5, 0], loads[:, 14, 0] = -tip, -middle, wind
        moved = np.linalg.solve((stretch.T * springs[:, None]) @ stretch, loads)[..., 0]
        stress = moved @ stretch.T / lengths
        euler = np.pi**2 * modulus[:, None] * 0.55 * areas / lengths**2
        return {"yielding": 1 - np.abs(stress) / strength[:, None], "buckling": 1 + stress / euler}

    areas = {"chord": normal(900, 0.04), "post": normal(300, 0.05), "brace": normal(420, 0.05)}
    steel = {"modulus": lognormal(210e3, 0.04), "strength": lognormal(390, 0.07)}
    loads = {"tip": gumbel(2e4, 0.2), "middle": gumbel(2e4, 0.3), "wind": br.normal(0, 3e4)}
    return g, areas | steel | loads, {"system": "series"}


def shaft():
    """A field of von Mises stress round a tube, under bending and torsion that change sign."""
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)

    def g(strength, radius, wall, axial, sagging, swaying, torque):
        area, inertia = (2 * np.pi * radius * wall)[:, None], (np.pi * radius**2 * wall)[:, None]
        bending = np.outer(sagging, np.cos(angles)) + np.outer(swaying, np.sin(angles))
        direct, shear = axial[:, None] / area + bending / inertia, torque[:, None] / (2 * inertia)
        return strength[:, None] - np.sqrt(direct**2 + 3 * shear**2)

    sizes = {"radius": normal(60, 0.01), "wall": normal(6, 0.05), "strength": lognormal(400, 0.07)}
    moments = {"sagging": br.normal(2e6, 4.5e6), "swaying": br.normal(0, 4e6)}
    loads = {"axial": gumbel(6e4, 0.3), "torque": br.normal(1e6, 4e6)}
    return g, sizes | moments | loads, {"system": "series"}


def slope():
    """A field of safety factors: 240 wedges through a cutting, with water in a crack. kN and m."""
    dips, cracks = (
        x.ravel() for x in np.meshgrid(np.radians(np.arange(20, 60, 2)), np.arange(12) / 3)
    )

    def g(cohesion, friction, weight, water, surcharge, quake):
        cohesion, friction, weight, water, surcharge, quake = (
            x[:, None] for x in (cohesion, friction, weight, water, surcharge, quake)
        )
        length, top = (12 - cracks) / np.sin(dips), (12 - cracks) / np.tan(dips) - 12 / np.tan(1.1)
        load = weight * ((144 - cracks**2) / np.tan(dips) - 144 / np.tan(1.1)) / 2
        load, head = load + surcharge * top.clip(0), 9.81 * water * cracks
        push = quake * load + head * water * cracks / 2
        pressing = load * np.cos(dips) - push * np.sin(dips) - head * length / 2
        holding = cohesion * length + pressing * np.tan(np.radians(friction))
        return holding / (load * np.sin(dips) + push * np.cos(dips)) - 1

    soil = {
        "cohesion": lognormal(52, 0.18),
        "friction": normal(33, 0.08),
        "weight": normal(22, 0.04),
    }
    loads = {"water": br.uniform(0, 1), "surcharge": gumbel(15, 0.3), "quake": lognormal(0.04, 0.5)}
    return g, soil | loads, {"system": "series"}


STRUCTURES = {
    make.__name__: make
    for make in (
        footing,
        column,
        crack,
        concrete,
        isolator,
        settlement,
        portal,
        truss_members,
        shaft,
        slope,
    )
}
# Each with a CoV of 1.1% or less.
REFERENCES = {
    "footing": 8.685e-10,
    "column": 2.011e-7,
    "crack": 4.036e-10,
    "concrete": 6.217e-7,
    "isolator": 5.325e-8,
    "settlement": 7.326e-5,
    "portal": 2.971e-5,
    "truss_members": 8.686e-3,
    "shaft": 5.691e-6,
    "slope": 2.067e-3,
}


@cache
def get(name):
    g, inputs, options = STRUCTURES[name]()
    return KnownProblem(g, inputs, REFERENCES[name], **options)


def reference(problem, count=20_000, blocks=15):
    """P and its CoV, from unit normals on failing points that wide sampling has found."""
    rng = np.random.default_rng(0)

    def fails(u):
        margins = problem.g(**dict(zip(problem.names, problem.to_physical(u).T, strict=True)))
        parts = margins.values() if isinstance(margins, dict) else [margins]
        return (np.column_stack(list(parts)) <= 0).any(axis=1)

    u = 2 * rng.standard_normal((count, problem.dimension))
    terms, means = fails(u) * np.exp(-3 / 8 * (u**2).sum(axis=1)), []
    for block in range(-4, blocks):  # the first few only move the centres
        if block <= 0:
            mass = terms**0.6
            centres = u[rng.choice(count, 300, p=mass / mass.sum())]
            if problem.dimension > 12:  # their scatter would swamp the weights
                centres = 0.3 * centres + 0.7 * centres.mean(axis=0)
        u = rng.choice(centres, count) + rng.standard_normal(u.shape)
        logs = logsumexp(u @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)
        terms = fails(u) * len(centres) * np.exp(-logs)
        means += [terms.mean()] * (block >= 0)
    return np.mean(means), np.std(means, ddof=1) / np.sqrt(blocks) / np.mean(means)


if __name__ == "__main__":
    for name in STRUCTURES:
        print('"{}": {:.4g},  # CoV {:.1%}'.format(name, *reference(get(name))), flush=True)
