"""Each remedy is chosen for the data that need it, and not for data that do not."""

import numpy as np
import pytest

from surrogates.calibration import Calibrated
from surrogates.classifier import classify
from surrogates.pieces import Pieces, split
from surrogates.selection import Form, Selector
from surrogates.threads import one_thread


@pytest.fixture(autouse=True)
def _one_thread():
    with one_thread():
        yield


def scattered(count, dimension, seed=0):
    return np.random.default_rng(seed).uniform(-3, 3, (count, dimension))


def selected(points, values):
    selector = Selector(points.shape[1])
    for _ in range(2):
        selector.update(points, values / np.median(np.abs(values)), 99)
    return selector


def test_smooth_data_keep_the_plain_form():
    u = scattered(40, 2)
    assert selected(u, np.sin(u[:, 0]) + np.cos(u[:, 1]) + 0.3 * u[:, 0]).form == Form()


def test_a_steep_output_is_modelled_by_its_logarithm():
    u = scattered(25, 2)
    assert "upper bound" in str(selected(u, 1e3 - np.exp(3 * u.sum(axis=1))).form)


def test_the_size_of_noise_is_found():
    u = scattered(80, 2)
    values = np.sin(u[:, 0]) + u[:, 1] + 0.1 * np.random.default_rng(1).standard_normal(80)
    unit = np.median(np.abs(values))
    noise = unit * selected(u, values).model.given(u, values / unit).noise_sd
    assert noise == pytest.approx(0.1, rel=3 / np.sqrt(2 * 60))


def test_a_ridge_finds_its_direction():
    u, axis = scattered(60, 5), np.array([1, -2, 2, 0, 4]) / 5
    selector = selected(u, np.sin(u @ axis) + 0.4 * u @ axis)
    assert selector.form.rank == 1
    direction = selector.model.kernel.parts[0].directions[:, 0]
    assert abs(direction @ axis) / np.linalg.norm(direction) > 0.999


@pytest.mark.parametrize("joint", ["lesser", "greater", "jump"])
def test_pieces_are_told_apart_and_joined_the_right_way(joint):
    u = np.vstack([scattered(40, 2), [[1, 0.02], [1, -0.02]]])
    one, other = 2 - u[:, 0] + 0.05 * u[:, 1] ** 2, 1 + u[:, 1]
    first = {"lesser": one < other, "greater": one > other, "jump": u[:, 1] > 0}[joint]
    values = np.where(first, one, one + 1.5 if joint == "jump" else other)
    pieces = Pieces(2, split(u, values))
    assert pieces.update(u, values, 0).joint == joint
    assert np.all(pieces.first == first) or np.all(pieces.first != first)


def test_the_sd_is_large_at_a_jump_and_small_away_from_it():
    u = scattered(90, 2)
    values = u[:, 0] + 2.0 * (u[:, 1] > 1.5)
    selector = Selector(2)
    selector.update(u, values, 0)
    posterior = selector.model.given(u, values)
    spots = np.array([[0.0, 1.5], [0.0, -2.0]])
    at_jump, away = Calibrated.of(posterior).predict(spots)[1] / posterior.predict(spots)[1]
    assert away < 0.5 and at_jump > 4 * away


def test_a_classifier_tells_a_region_from_chance():
    u, fresh = scattered(80, 2), scattered(500, 2, seed=1)
    region = classify(u, u.sum(axis=1) > 1)
    assert region.noise_sd == 0
    assert np.mean((region.predict(fresh)[0] < 0) == (fresh.sum(axis=1) > 1)) > 0.95
    assert classify(u, np.random.default_rng(2).random(80) < 0.2).noise_sd > 0
