from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pivuq_steps.displacement.correlation import window_corners
from pivuq_steps.displacement.sizes import sides
from pivuq_steps.displacement.windows import covering_grid
from pivuq_steps.uncertainty.dark_levels import dark_levels
from pivuq_steps.uncertainty.particles import matched_particles


@given(st.tuples(st.integers(8, 40), st.integers(8, 40)), st.integers(40, 150), st.integers(-9, 9))
def test_a_dark_level_is_a_quantile_of_the_known_means(window, columns, shift):
    image = np.random.default_rng(0).normal(size=(70, columns)).astype(np.float32)
    image[20:45, 10:30] = 0
    grid = covering_grid(image.shape, window, 0.5, "square")
    corners, (height, width) = window_corners(grid, window) + shift, sides(window)

    def level(top, left):
        part = image[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
        means = [
            part[y : y + 3, x : x + 3].mean()
            for y in range(0, len(part) - 2, 4)
            for x in range(0, part.shape[1] - 2, 4)
        ]
        known = sorted(mean for mean in means if mean)
        return min(known[int(0.15 * len(known))], 0) if known else 0

    found = dark_levels(image, corners.reshape(*grid.shape, 2), height, width)
    np.testing.assert_allclose(found.ravel(), [level(*corner) for corner in corners], atol=1e-6)


def test_gaussian_particles_are_found_with_their_heights_and_disparities():
    rng, (y, x) = np.random.default_rng(1), np.indices((96, 128))
    places = np.array([(i, j) for j in range(8, 96, 16) for i in range(8, 128, 16)]).T + rng.uniform(-0.5, 0.5, (2, 48))
    places[1] = np.repeat(np.arange(8, 96, 16), 8)  # so that the rows keep them in order
    disparity, heights = rng.uniform(-0.6, 0.6, (2, 48)), rng.uniform(50, 200, (2, 48))

    def frame(centres, tops):
        distance = (x[..., None] - centres[0]) ** 2 + (y[..., None] - centres[1]) ** 2
        return ((tops * np.exp(-distance / 3)).sum(axis=-1) - 5).astype(np.float32)

    pair = SimpleNamespace(a=frame(places - disparity / 2, heights[0]), b=frame(places + disparity / 2, heights[1]))
    found = matched_particles(SimpleNamespace(pair=pair, grid=covering_grid((96, 128), 32, 0.5, "square")))
    np.testing.assert_allclose(found.disparity, disparity, atol=1e-3)
    np.testing.assert_allclose(found.height, heights, rtol=1e-3)
