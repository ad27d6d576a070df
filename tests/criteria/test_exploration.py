"""Where the search for failure modes goes, on a landscape that is known exactly."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from design import tuning
from design.exploration import Explorer, Landscape
from design.islands import VoidFiller
from design.refinement import twin

RADIUS = 5.0


def plane(points, pending=0):
    """A flat g along the first input, after these runs; the last few are still in progress."""
    count, dimension = points.shape
    waiting = np.arange(count) >= count - pending
    return Landscape(
        points,
        failed=(points[:, 0] >= 4) & ~waiting,
        crashed=np.zeros(count, dtype=bool),
        pending=waiting,
        height=lambda u: 4 - u[:, 0],
        returns=lambda u: np.ones(len(u)),
        basis=np.eye(dimension),
        rough=False,
        margins=1,
    )


def explored(landscape):
    def one_valley(points, heights, height):
        return np.ones(len(points), dtype=bool)

    return Explorer(one_valley, 1, 0, np.random.default_rng(0)).explore(landscape, RADIUS, 100)


def test_the_search_reaches_both_tails_of_each_input_and_goes_round_the_chief_plane():
    start = 4.5 * np.eye(5)[:1]
    points = np.vstack([start, explored(plane(start))])
    reach = RADIUS - tuning.TAIL_SLACK
    assert np.all(points.max(axis=0) >= reach) and np.all(points.min(axis=0) <= -reach)
    angles = np.linspace(0, 2 * np.pi, 72)
    assert np.all((points[:, :2] @ [np.cos(angles), np.sin(angles)]).max(axis=0) > 0.65 * RADIUS)


def test_a_run_in_progress_vouches_for_a_valley_only_if_it_lies_far_enough_out():
    def bottom_is_run(distance):
        first = explored(plane(np.array([[distance, 0.8]]), pending=1))[0]
        return np.allclose(first, [RADIUS, 0], atol=0.2)

    assert bottom_is_run(4.0) and not bottom_is_run(5.0)


def test_one_run_is_made_beside_the_one_nearest_the_limit_state():
    runs, rng = np.eye(3), np.random.default_rng(0)
    heights = np.array([-2, 0.1, 1])
    beside = twin(runs, heights, runs[:0], rng)
    assert 0 < np.linalg.norm(beside - runs[1]) < 0.05
    assert len(twin(runs, heights, beside, rng)) == 0


def test_voids_are_filled_only_where_failure_comes_in_islands():
    rng = np.random.default_rng(0)
    centre = np.array([2.0, 0.0])
    runs = np.vstack([centre + 0.05 * rng.standard_normal((20, 2)), rng.normal(0, 0.3, (20, 2))])
    sheet = replace(plane(runs), failed=runs[:, 0] > 1.5, height=lambda u: 1.5 - u[:, 0])
    island = replace(sheet, height=lambda u: np.linalg.norm(u - centre, axis=1) - 0.2)
    filler = VoidFiller(rng)
    assert len(filler.next(sheet, 3.0)) == 0
    voids = filler.next(island, 3.0)
    assert len(voids) == tuning.VOID_SHARE * len(runs) and cdist(voids, runs).min() > 1
    assert len(filler.next(island, 3.0)) == 0
