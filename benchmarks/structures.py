"""Engineering problems with references, for the default method's benchmarks.

The scalar ones are from the literature; the fields are ours. References come from importance
sampling, or convolution for the sums, without bayesrel: their CoV is under 1%, and 1.5% for
corroded_pipe and pulse.
"""

from functools import cache, partial

import numpy as np
from scipy import stats
from scipy.special import ndtr

import bayesrel as br
from bayesrel.problems import KnownProblem


@cache
def _truss_work():
    """The virtual work (2, 6) at midspan of each unit load, in the chords and in the diagonals."""
    joints = np.column_stack([2.0 * np.arange(13), 2.0 * (np.arange(13) % 2)])
    bars = np.array([(i, i + step) for step in (2, 1) for i in range(13 - step)])
    spans = joints[bars[:, 1]] - joints[bars[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    incidence = np.eye(13)[bars[:, 0]] - np.eye(13)[bars[:, 1]]
    equilibrium = np.einsum("bj,bx->jxb", incidence, spans / lengths[:, None]).reshape(26, 23)
    free = np.arange(2, 25)  # a pin at the first joint and a roller at the last
    loads = np.eye(26)[:, 2 * np.array([1, 3, 5, 7, 9, 11, 6]) + 1]
    forces = np.linalg.solve(equilibrium[free], loads[free])
    work = forces[:, :6] * (forces[:, 6] * lengths)[:, None]
    return np.array([work[:11].sum(axis=0), work[11:].sum(axis=0)])


def truss(limit, reference):
    """The deflection of a 23-bar Warren truss, 24 m by 2 m, under six loads."""

    def g(x):
        return limit - (x[:, 4:] @ _truss_work().T / (x[:, :2] * x[:, 2:4])).sum(axis=1)

    sections = [br.lognormal(mean, cov=0.1) for mean in (2.1e11, 2.1e11, 2e-3, 1e-3)]
    return KnownProblem(g, sections + [br.gumbel(5e4, 7.5e3)] * 6, reference)


def _frame_members():
    """The section (35,), length (35,) and three deformations (35, 3, 60) of each member."""
    heights, bays = (4.8768, *[3.6576] * 4), (7.62, 9.144, 7.62)
    members = []
    for floor, grade in enumerate((2, 1, 1, 0, 0)):
        foot = 4 * floor
        for line in range(4):
            inner = line in (1, 2)
            members.append((grade + inner, heights[floor], 0, 1, foot + line, foot + line + 4))
        for bay in range(3):
            members.append(
                (4 + grade + (bay == 1), bays[bay], 1, 0, foot + bay + 4, foot + bay + 5)
            )
    modes = np.zeros((len(members), 3, 24, 3))  # stretch, double curvature, single curvature
    for mode, (_, length, cos, sin, *ends) in zip(modes, members, strict=True):
        for sign, joint in zip((-1, 1), ends, strict=True):
            turn = 2 * sign / length
            mode[:, joint] = [
                [sign * cos, sign * sin, 0],
                [turn * sin, -turn * cos, 1],
                [0, 0, sign],
            ]
    sections, lengths = zip(*(member[:2] for member in members), strict=True)
    return np.array(sections), np.array(lengths), modes[:, :, 4:].reshape(-1, 3, 60)


def frame():
    """The sway of a three-bay, five-storey frame of Timoshenko beams, in kN and m."""
    section, length, modes = _frame_members()
    modes = modes.reshape(-1, 60)

    def g(x):
        modulus = x[:, np.where(section < 4, 4, 3)]
        inertia, area = x[:, 5 + section], np.maximum(x[:, 13 + section], 1e-12)
        shear = 12 * 2.6 * inertia / (5 / 6 * area * length**2)
        springs = np.stack([area, 3 * inertia / (1 + shear), inertia], axis=2)
        springs = (springs * (modulus / length)[..., None]).reshape(len(x), 1, -1)
        loads = np.zeros((len(x), 60, 1))
        loads[:, ::12, 0] = x[:, [2, 1, 0, 0, 0]]
        return 0.05 - np.linalg.solve((modes.T * springs) @ modes, loads)[:, 57, 0]

    means = [2.1738e7, 2.3796e7, 8.1344e-3, 1.1509e-2, 2.1375e-2, 2.5961e-2, 1.0812e-2, 1.4105e-2]
    means += [
        2.3279e-2,
        2.5961e-2,
        0.31256,
        0.3721,
        0.50606,
        0.55815,
        0.25302,
        0.29117,
        0.37303,
        0.4186,
    ]
    sds = [1.9152e6, 1.9152e6, 1.0834e-3, 1.298e-3, 2.5961e-3, 3.0288e-3, 2.5961e-3, 3.4615e-3]
    sds += [
        5.6249e-3,
        6.4902e-3,
        0.055815,
        0.07442,
        0.093025,
        0.11163,
        0.093025,
        0.10232,
        0.12093,
        0.19537,
    ]
    laws = [br.lognormal(*pair) for pair in ((133.454, 40.04), (88.97, 35.59), (71.175, 28.47))]
    laws += [stats.truncnorm(-m / s, np.inf, m, s) for m, s in zip(means, sds, strict=True)]
    normal = np.eye(21)
    normal[3, 4] = normal[4, 3] = 0.9
    normal[5:, 5:] = 0.13 + 0.82 * np.tile(np.eye(8), (2, 2)) + 0.05 * np.eye(16)
    return KnownProblem(g, laws, 1.502e-3, correlation=_pearson(laws, normal))


def _pearson(laws, normal):
    """The correlations of the inputs themselves, given those of their normal scores."""
    z, weights = np.polynomial.hermite_e.hermegauss(24)
    weights = np.outer(weights, weights).ravel()
    first, second = (axis.ravel() for axis in np.meshgrid(z, z))

    def value(law, score):
        return np.where(
            score < 0, law.ppf(ndtr(score.clip(max=0))), law.isf(ndtr(-score.clip(0, 8)))
        )

    pearson = np.eye(len(laws))
    for i, j in np.argwhere(np.triu(normal, 1)):
        partner = normal[i, j] * first + np.sqrt(1 - normal[i, j] ** 2) * second
        moments = np.cov(value(laws[i], first), value(laws[j], partner), aweights=weights)
        pearson[i, j] = pearson[j, i] = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
    return pearson


def two_dof():
    """The secondary spring of a two-mass oscillator under white noise, at three RMS forces."""

    def g(x):
        masses, springs, dampings, (intensity, capacity) = x.T.reshape(4, 2, -1)
        frequencies = np.sqrt(springs / masses)
        frequency, damping = frequencies.mean(axis=0), dampings.mean(axis=0)
        tuning = (frequencies[0] - frequencies[1]) / frequency
        coupling = dampings.prod(axis=0) * (4 * damping**2 + tuning**2)
        coupling += masses[1] / masses[0] * damping**2
        variance = np.pi * intensity * frequencies[0] * (dampings * frequencies**3).sum(axis=0)
        variance /= 16 * frequencies[1] ** 3 * frequency**4 * coupling
        return capacity - 3 * springs[1] * np.sqrt(variance)

    means, covs = (
        (1.5, 0.01, 1, 0.01, 0.05, 0.02, 100, 21.5),
        (0.1, 0.1, 0.2, 0.2, 0.4, 0.5, 0.1, 0.1),
    )
    return KnownProblem(
        g, [br.lognormal(m, cov=c) for m, c in zip(means, covs, strict=True)], 4.44e-5
    )


def borehole():
    """The flow of water through a borehole between two aquifers."""

    def g(x):
        radius, influence, upper, head, lower, foot, length, conductivity = x.T
        resistance = np.log(influence / radius) * (1 / upper + 1 / lower)
        return 270 - 2 * np.pi * (head - foot) / (
            resistance + 2 * length / (radius**2 * conductivity)
        )

    ranges = [(63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)]
    radii = [br.uniform(0.05, 0.15), stats.lognorm(1.0056, scale=np.exp(7.71))]
    return KnownProblem(g, radii + [br.uniform(*ends) for ends in ranges], 2.909e-5)


def lognormal_sum(count, reference):
    limit = count + 0.6 * np.sqrt(count)
    return KnownProblem(lambda x: limit - x.sum(axis=1), [br.lognormal(1, 0.2)] * count, reference)


def rastrigin():
    return KnownProblem(lambda u: 10 - (u**2 - 5 * np.cos(2 * np.pi * u)).sum(axis=1), 2, 7.283e-2)


def continuous_beam():
    """Bending, in both signs, at 400 sections of a four-span beam whose inner supports settle."""
    sections, props = np.linspace(0.1, 40, 400), np.array([10.0, 20.0, 30.0])

    def influence(at, load):
        """The moment and the deflection of the beam without its props, under a unit load."""
        left, right = np.minimum(at[:, None], load), 40 - np.maximum(at[:, None], load)
        return left * right / 40, left * right * (1600 - left**2 - right**2) / 240

    spans = 0.1 * np.repeat(np.eye(4), 100, axis=0)
    by_settlement = influence(sections, props)[0] @ np.linalg.inv(influence(props, props)[1])
    by_load = (
        influence(sections, sections)[0] - by_settlement @ influence(props, sections)[1]
    ) @ spans

    def g(x):
        moments = x[:, :4] @ by_load.T + (x[:, 4:7] * x[:, [7]]) @ by_settlement.T
        return x[:, [8]] + np.hstack([-moments, moments])

    laws = [br.gumbel(10, cov=0.3)] * 4 + [br.normal(0, 0.012)] * 3
    laws += [br.lognormal(6e4, cov=0.1), br.lognormal(400, cov=0.06)]
    return KnownProblem(g, laws, 1.499e-6, system="series")


def pulse():
    """The drift, in both signs, of three storeys at 200 times after a decaying sine pulse."""
    times, drift = np.linspace(0.02, 4, 200), np.eye(3) - np.eye(3, k=-1)

    def g(x):
        squares, shapes = np.linalg.eigh((drift.T * x[:, None, :3]) @ drift)
        size, forcing, damping = x.T[3:, :, None, None]
        pole = np.sqrt(squares)[..., None] * (1j * np.sqrt(1 - damping**2) - damping)
        rising, falling = (
            (np.exp(rate * times) - np.exp(pole * times)) / (rate - pole)
            for rate in (1j * forcing - 1.5, -1j * forcing - 1.5)
        )
        modal = (falling - rising).real / (2 * pole.imag) * shapes.sum(axis=1)[..., None]
        drifts = (size * (drift @ shapes @ modal)).reshape(len(x), -1)
        return 0.13 + np.hstack([-drifts, drifts])

    pairs = ((400, 0.15), (320, 0.15), (190, 0.2), (2.5, 0.25), (9, 0.2), (0.04, 0.3))
    return KnownProblem(g, [br.lognormal(m, cov=c) for m, c in pairs], 1.127e-6, system="series")


def corroded_pipe():
    """Bursting at 300 places along a pipe whose loss of wall is a random field of 20 terms."""
    places = np.linspace(0, 1, 300)
    variances, shapes = np.linalg.eigh(np.exp(-((np.subtract.outer(places, places) / 0.09) ** 2)))
    terms = (shapes * np.sign(shapes[0]))[:, :-21:-1] * np.sqrt(variances[:-21:-1])

    def g(x):
        wall = 12 * np.exp(-0.15 * np.exp(0.35 * x[:, 2:] @ terms.T))
        return x[:, [0]] * wall / 300 - x[:, [1]]

    laws = [br.lognormal(450, cov=0.05), br.gumbel(8, cov=0.05)] + [br.normal(0, 1)] * 20
    return KnownProblem(g, laws, 5.954e-5, system="series")


def least_margin(make):
    """The same structure, with a g that returns only its worst margin."""
    problem = make()
    return KnownProblem(
        lambda u: problem.g(problem.to_physical(u)).min(axis=1),
        problem.dimension,
        problem.reference,
    )


STRUCTURES = {
    "truss": partial(truss, 0.12, 1.515e-3),
    "truss_rare": partial(truss, 0.14, 3.326e-5),
    "borehole": borehole,
    "lognormal_40": partial(lognormal_sum, 40, 1.9814e-3),
    "lognormal_100": partial(lognormal_sum, 100, 1.7349e-3),
    "frame": frame,
    "two_dof": two_dof,
    "rastrigin": rastrigin,
    "continuous_beam": continuous_beam,
    "pulse": pulse,
    "corroded_pipe": corroded_pipe,
}


@cache
def get(name):
    return STRUCTURES[name]()
