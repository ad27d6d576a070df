"""Each problem's g against its reference, by routes that use none of the methods."""

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

import bayesrel as br


def margin(problem, u):
    outputs, names = problem._model(problem.to_physical(u))
    return problem._system_for(names).margin(problem._margins(outputs))


def polar_probability(problem, rays=720):
    """Along each ray, find where g changes sign; the mass beyond radius r is exp(-r²/2)."""
    angles = (np.arange(rays) + 0.5) * 2 * np.pi / rays
    directions, radii = np.column_stack([np.cos(angles), np.sin(angles)]), np.arange(2, 8.5, 0.125)
    failed = np.array([margin(problem, radius * directions) <= 0 for radius in radii])
    assert not failed[0].any()
    step, ray = np.nonzero(failed[1:] != failed[:-1])
    inner, outer, enters = radii[step], radii[step + 1], failed[step + 1, ray]
    for _ in range(16):
        middle = (inner + outer) / 2
        crossed = (margin(problem, middle[:, None] * directions[ray]) <= 0) == enters
        inner, outer = np.where(crossed, inner, middle), np.where(crossed, middle, outer)
    return np.where(enters, 1, -1) @ np.exp(-(inner**2) / 2) / rays


PLANE = [name for name in br.problems.names() if br.problems.get(name).dimension == 2]
CENTRES = {
    "oscillator": [-0.49, -1.48, -0.15, -3.80, 2.71, 2.53],
    "suspension": [0, 0, -4.7],
    "steep": [2.66] * 3,
    "linear_20": 4.5 / np.sqrt(np.arange(1, 21) * 3.598),
    "linear_100": 4.5 / np.sqrt(np.arange(1, 101) * 5.187),
    "paraboloid_20": [3.9] + [0] * 19,
    "portfolio_32": [1.0, -2.0] + [0.1] * 30,
    "portfolio_102": [0.8, -2.5] + [0.08] * 100,
    "portfolio_252": [0.7, -4.1] + [0.04] * 250,
}


def test_no_problem_goes_unchecked():
    assert {*PLANE, *CENTRES, "sdof"} == set(br.problems.names())


@pytest.mark.parametrize("name", PLANE)
def test_plane_problems_by_polar_quadrature(name):
    problem = br.problems.get(name)
    # The rule is only of first order where the boundary jumps, ripples or grazes a ray.
    rough = name in ("jump", "ripple", "wedge", "wedge_system", "normal_mixture")
    found = polar_probability(problem, 2880 if rough else 720)
    assert found / problem.reference == pytest.approx(1, abs=5e-3 if rough else 5e-4)


@pytest.mark.parametrize("name", CENTRES)
def test_problems_with_one_mode_by_importance_sampling(name):
    problem, centre, n = br.problems.get(name), np.array(CENTRES[name]), 30_000
    u = centre + np.random.default_rng(0).standard_normal((n, len(centre)))
    weights = (margin(problem, u) <= 0) * np.exp(centre @ centre / 2 - u @ centre)
    error = weights.std() / np.sqrt(n)
    assert error < 0.05 * problem.reference
    assert abs(weights.mean() - problem.reference) < 4 * error


def test_sdof_against_a_simulation_of_the_oscillator():
    problem, u = br.problems.get("sdof"), np.random.default_rng(0).standard_normal(101)
    oscillator = ([1], [1, 2 * 0.02 * 7.85, 7.85**2])
    _, response, _ = signal.lsim(oscillator, np.sqrt(200 * np.pi) * u, np.linspace(0, 1, 101))
    assert margin(problem, u[None])[0] == pytest.approx(1.2 - abs(response[-1]), abs=1e-9)
    sd = np.linalg.norm(1.2 - margin(problem, np.eye(101)))
    assert 2 * special.ndtr(-1.2 / sd) / problem.reference == pytest.approx(1, abs=1e-4)


def test_tdof_against_the_equations_of_motion():
    u = np.array([-2.63, -3.08])
    k1, k2 = stats.lognorm(np.sqrt(np.log(1.04)), scale=125 / np.sqrt(1.04)).ppf(special.ndtr(u))
    stiffness = np.array([[k1 + k2, -k2], [-k2, k2]])
    squares, shapes = np.linalg.eigh(stiffness)
    damping = shapes @ np.diag(0.04 * np.sqrt(squares)) @ shapes.T

    def rates(state, t):
        return [*state[2:], *([0, np.sin(11 * t)] - stiffness @ state[:2] - damping @ state[2:])]

    motion = integrate.odeint(rates, np.zeros(4), np.linspace(0, 20, 2001), rtol=1e-9, atol=1e-11)
    found = margin(br.problems.get("tdof"), u[None])[0]
    assert found == pytest.approx(0.024 - motion[:, 0].max(), abs=1e-7)


@pytest.mark.parametrize("name", br.problems.names())
def test_g_is_defined_far_out(name):
    problem = br.problems.get(name)
    u = 12 * np.random.default_rng(0).standard_normal((70, problem.dimension))
    values = margin(problem, u)
    assert np.isfinite(values).all()
    assert values[-1] == pytest.approx(margin(problem, u[-1:])[0], rel=1e-9)


def test_lift_sums_blocks_of_inputs():
    problem = br.problems.get("resistance_load")
    lifted = br.problems.lift(problem, 8)
    assert margin(lifted, np.array([[1.0, 1, 1, 1, 0, 0, 0, 3]])) == margin(problem, [[2, 1.5]])
    assert (lifted.dimension, lifted.reference) == (8, problem.reference)
    with pytest.raises(ValueError, match="multiple"):
        br.problems.lift(problem, 7)


def test_rotate_keeps_the_probability_and_depends_on_the_seed():
    problem = br.problems.get("four_branch_system")
    turned = br.problems.rotate(problem, 2, seed=3)
    assert polar_probability(turned) == pytest.approx(problem.reference, rel=5e-4)

    slopes = [
        margin(br.problems.rotate(br.Problem(lambda x: x[0], 2), 5, seed), np.eye(5))
        for seed in (0, 0, 1)
    ]
    assert np.linalg.norm(slopes, axis=1) == pytest.approx(1)
    assert np.array_equal(slopes[0], slopes[1])
    assert not np.allclose(slopes[0], slopes[2])


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="did you mean 'cantilever'"):
        br.problems.get("cantilver")
