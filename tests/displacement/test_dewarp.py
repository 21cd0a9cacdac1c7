import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pivuq_steps as steps
from pivuq_steps.scores import rms
from pivuq_steps.synthetic import Scene, uniform
from pivuq_steps.validation.scenes import recording
from tests.helpers import exact_vectors

SHAPE = (96, 128)
ROW, COLUMN = np.indices(SHAPE)


def pattern(x, y):
    return 100 + np.sin(1.2 * x + 0.3) * np.cos(0.9 * y)


def both_frames(image):
    return xr.Dataset({"image": (("pair", "frame", "row", "column"), np.array([[image, image]]))})


@given(dx=st.floats(-9, 9), dy=st.floats(-9, 9))
def test_interpolation_matches_a_closed_form(dx, dy):
    a, b = steps.dewarp(both_frames(pattern(COLUMN, ROW)), exact_vectors(uniform(dx, dy), SHAPE)).image.values[0]
    inner = np.s_[9:-9, 9:-9]
    # A bicubic kernel is off by 0.05 on this pattern.
    np.testing.assert_allclose(a[inner], pattern(COLUMN - dx / 2, ROW - dy / 2)[inner], atol=0.025)
    np.testing.assert_allclose(b[inner], pattern(COLUMN + dx / 2, ROW + dy / 2)[inner], atol=0.025)


@pytest.mark.parametrize("scheme", ["symmetric", "one_sided"])
def test_the_true_field_makes_the_frames_equal(scheme):
    def flow(x, y):
        return 6 + 0.02 * y, 5 - 0.02 * x

    images = recording(flow, Scene(shape=SHAPE, diameter=4, read_noise=0, electrons_per_count=None), [0])
    a, b = steps.dewarp(images, exact_vectors(flow, SHAPE), scheme=scheme).image.values[0]
    assert rms(a - b) < 0.02 * np.nanstd(a)
    assert np.array_equal(a, images.image[0, 0]) == (scheme == "one_sided")


def test_pixels_from_outside_or_under_the_mask_are_unknown():
    image = pattern(COLUMN, ROW)
    image[40:50, 60:70] = np.nan
    b = steps.dewarp(both_frames(image), exact_vectors(uniform(8, 0), SHAPE)).image.values[0, 1]
    assert np.array_equal(
        np.isnan(b), (COLUMN >= 122) | (ROW < 2) | (ROW >= 94) | ((abs(ROW - 44.5) < 7) & (abs(COLUMN - 60.5) < 7))
    )


@pytest.mark.parametrize("value", [1e4, -1e9, 1e30])
def test_wild_vectors_read_nothing_outside_the_image(value):
    assert steps.dewarp(both_frames(pattern(COLUMN, ROW)), exact_vectors(uniform(value, 0), SHAPE)).image.isnull().all()


def test_vectors_of_other_images_are_refused():
    with pytest.raises(steps.InputError, match="beyond the images"):
        steps.dewarp(both_frames(pattern(COLUMN, ROW)), exact_vectors(uniform(0, 0), (512, 512)))
