"""Each remedy is chosen for the data that need it, and not for data that do not."""

import numpy as np
import pytest

import bayesrel as br
from surrogates.calibration import Calibrated
from surrogates.classifier import classify
from surrogates.features import Features
from surrogates.fields import SharedModeller
from surrogates.modelling import Modeller
from surrogates.pieces import Pieces, split
from surrogates.screening import could_govern, group_starts
from surrogates.selection import Selector

PLANE = Features(2)


def scattered(count, dimension, seed=0):
    return np.random.default_rng(seed).uniform(-3, 3, (count, dimension))


def selected(points, values, features=None):
    """The selector after the runs have come in a few at a time."""
    selector = Selector(features or Features(points.shape[1]))
    for share in (0.45, 0.6, 0.78, 1):
        rows = slice(int(share * len(points)))
        selector.update(points[rows], values[rows] / np.median(np.abs(values)))
    return selector


def test_smooth_data_keep_the_plain_form():
    u = scattered(40, 2)
    selector = selected(u, np.sin(u[:, 0]) + np.cos(u[:, 1]) + 0.3 * u[:, 0])
    assert (selector.model.warp.kind, selector.model.covariance.noise) == ("identity", 0)


def test_a_steep_output_is_modelled_by_its_logarithm():
    u = scattered(25, 2)
    warp = selected(u, 1e3 - np.exp(2 * u.sum(axis=1))).model.warp
    assert (warp.kind, warp.power) == ("capacity", pytest.approx(0, abs=0.02))


def test_a_strength_less_a_stress_is_modelled_as_their_ratio():
    inputs = br.Problem(sum, [br.lognormal(1, cov=cov) for cov in (0.3, 0.2, 0.25, 0.2)])._inputs
    u = scattered(30, 4)
    load, strength, width, depth = inputs.to_physical(u).T
    warp = selected(u, strength - 0.2 * load / (width * depth**2), Features(4, inputs)).model.warp
    assert (warp.kind, warp.divisor) == ("capacity", 1)


def test_the_size_of_noise_is_found():
    u = scattered(80, 2)
    values = np.sin(u[:, 0]) + u[:, 1] + 0.1 * np.random.default_rng(1).standard_normal(80)
    unit = np.median(np.abs(values))
    noise = unit * selected(u, values).model.given(u, values / unit).noise_sd
    assert noise == pytest.approx(0.1, rel=3 / np.sqrt(2 * 60))


def test_an_active_subspace_finds_its_direction():
    u, axis = scattered(60, 5), np.array([1, -2, 2, 0, 4]) / 5
    module = selected(u, np.sin(u @ axis) + 0.4 * u @ axis).model.covariance.module
    directions = np.linalg.svd(module.raw_directions.detach().numpy())[0]
    assert abs(directions[:, 0] @ axis) > 0.999


@pytest.mark.parametrize("joint", ["lesser", "greater", "jump"])
def test_pieces_are_told_apart_and_joined_the_right_way(joint):
    u = np.vstack([scattered(40, 2), [[1, 0.02], [1, -0.02]]])
    one, other = 2 - u[:, 0] + 0.05 * u[:, 1] ** 2, 1 + u[:, 1]
    first = {"lesser": one < other, "greater": one > other, "jump": u[:, 1] > 0}[joint]
    values = np.where(first, one, one + 1.5 if joint == "jump" else other)
    pieces = Pieces(PLANE, split(PLANE, u, values))
    assert pieces.update(u, values, True).joint == joint
    assert np.all(pieces.first == first) or np.all(pieces.first != first)


def test_the_sd_is_large_at_a_jump_and_small_away_from_it():
    u = scattered(90, 2)
    values = u[:, 0] + 2.0 * (u[:, 1] > 1.5)
    selector = Selector(PLANE, plain=True)
    selector.update(u, values)
    posterior = selector.model.given(u, values)
    spots = np.array([[0.0, 1.5], [0.0, -2.0]])
    at_jump, away = Calibrated.of(posterior).predict(spots)[1] / posterior.predict(spots)[1]
    assert away < 0.5 and at_jump > 4 * away


def test_a_classifier_tells_a_region_from_chance():
    u, fresh = scattered(80, 2), scattered(500, 2, seed=1)
    region = classify(PLANE, u, u.sum(axis=1) > 1)
    assert region.noise_sd == 0
    assert np.mean((region.predict(fresh)[0] < 0) == (fresh.sum(axis=1) > 1)) > 0.95
    assert classify(PLANE, u, np.random.default_rng(2).random(80) < 0.2).noise_sd > 0


def test_screening_keeps_a_hot_spot_that_has_governed_no_run():
    places, u = np.linspace(0, 1, 50_000), scattered(12, 2) / 2
    broad, narrow = (
        np.exp(-(((places - at) / width) ** 2)) for at, width in ((0.3, 0.2), (0.8, 0.01))
    )
    field = [10 - (8 + 0.5 * a) * broad - (2 + 2 * b) * narrow for a, b in u]
    assert all(abs(places[values.argmin()] - 0.3) < 0.01 for values in field)
    rows = could_govern(field, u, Selector(PLANE).model.covariance)
    assert len(rows) < 1000 and np.abs(places[rows] - 0.8).min() < 0.001


def test_groups_part_between_peaks_that_move():
    times = np.linspace(0, 1, 300)
    field = [1 - np.sin(3 * np.pi * times + shift) ** 8 for shift in np.linspace(-0.3, 0.3, 9)]
    assert group_starts(field) == pytest.approx([0, 100, 200], abs=3)


def test_only_groups_that_have_governed_are_modelled():
    u, times = scattered(14, 2), np.linspace(0, 1, 300)
    heights = np.repeat([1, 0.8, 1], 100)  # the middle peak is never the worst
    field = [
        2 - (heights + 0.05 * a * (times - 0.5)) * np.sin(3 * np.pi * times + b / 10) ** 8
        for a, b in u
    ]
    rows = SharedModeller(PLANE, None, grouped=True).update(u, field).rows
    assert np.all(rows // 100 == [0, 2])


def test_an_input_that_can_reach_zero_is_no_divisor():
    laws = [br.normal(4, 2), br.normal(4, 0.4), br.lognormal(4, 2)]
    assert Features(3, br.Problem(sum, laws)._inputs).divisors.tolist() == [False, True, True]


@pytest.mark.parametrize(("margin", "shocks"), [(-0.5, 1), (2.5, 0), (9.0, 0)])
def test_only_a_deep_fall_below_the_forecast_is_a_shock(margin, shocks):
    u, modeller = scattered(12, 2), Modeller(PLANE)
    modeller.update(u, 4 - u[:, 0], None)
    modeller.forecasts.score(np.array([[0.0, 5.0]]), np.array([margin]))
    assert modeller.forecasts.surprised and modeller.forecasts.shocks == shocks
