from dataclasses import replace

import numpy as np
import pytest

import pivuq_steps as steps
from benchmarks.masks import SCENE, body, score, shadow, sheared
from pivuq_steps.datasets.flags import Flag
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.displacement.darkness import unlit_pixels
from pivuq_steps.io.masks import Mask
from pivuq_steps.jobs.cropping import crop_of, evaluate_within
from pivuq_steps.synthetic import render_pair


@pytest.mark.parametrize("obstacle", [body, shadow(2, 0.4)], ids=["moving body", "shadow"])
def test_error_bars_hold_beside_an_obstacle(obstacle):
    found = score(obstacle, sheared, pairs=12)
    assert found.false == 0
    assert found.vectors > 200
    assert 0.8 < found.beside < 1.25


@pytest.mark.parametrize("seeding", [0.0005, 0.002, 0.005, 0.01, 0.05])
def test_chance_gaps_between_particles_are_not_masked(seeding):
    for frame in render_pair(sheared, replace(SCENE, seeding=seeding), seed=0):
        assert unlit_pixels(frame) is None


@pytest.mark.parametrize("diameter", [1, 3])
def test_dim_particles_are_not_masked(diameter):
    bright, dim = (
        render_pair(sheared, replace(SCENE, peak=peak, diameter=diameter), seed=0)[0] for peak in (2000, 150)
    )
    assert unlit_pixels(np.where(np.arange(256) < 100, dim, bright)) is None


@pytest.mark.parametrize("roi", [{"x": [70, 180], "y": [50, 140]}, {"x": [236, 255], "y": None}])
def test_a_roi_keeps_the_grid_and_the_vectors_of_its_mask(roi):
    pair = render_pair(sheared, SCENE, seed=0)
    images = pairs_dataset(np.where(Mask(roi=roi).pixels(SCENE.shape), np.nan, pair)[None])
    settings = {"windows": [64, 32, 32], "overlap": 0.5, "weighting": "square"}
    whole, cropped = steps.evaluate(images, **settings), evaluate_within(roi, images, **settings).compute()
    assert all(cropped[dim].identical(whole[dim]) for dim in whole.dims)
    assert cropped.bottom_row == whole.bottom_row
    np.testing.assert_array_equal(cropped.flag, whole.flag)
    np.testing.assert_allclose(cropped.dx, whole.dx, atol=0.03)
    crop = crop_of(cropped)
    assert crop.of_images(images).image.size < 0.6 * images.image.size
    assert (crop.of_vectors(cropped).flag != Flag.MISSING).sum() == (cropped.flag != Flag.MISSING).sum()
