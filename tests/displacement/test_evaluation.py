import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pivuq_steps as steps
from benchmarks.peers import openpiv_vectors
from pivuq_steps.displacement.outliers import filled, median_test, valid_vectors
from pivuq_steps.displacement.windows import covering_grid
from pivuq_steps.scores import rms
from pivuq_steps.synthetic import Scene, turbulence, uniform, vortex
from pivuq_steps.validation.scenes import errors, recording
from tests.helpers import SHIFT

SMALL = Scene(shape=(160, 192))


@given(
    dx=st.floats(-10, 10),
    dy=st.floats(-10, 10),
    window=st.sampled_from([16, 24, 31, 32]),
    overlap=st.sampled_from([0, 0.25, 0.5, 0.6, 0.75]),
    weighting=st.sampled_from(["square", "gaussian"]),
)
def test_any_shift_is_recovered(dx, dy, window, overlap, weighting):
    flow = uniform(dx, dy)
    vectors = steps.evaluate(
        recording(flow, SMALL, [3]), windows=(64, window, window), overlap=overlap, weighting=weighting
    )
    assert (vectors.flag == 0).mean() > 0.95
    assert np.nanmedian(np.abs(errors(vectors, flow))) < 0.015


@pytest.mark.parametrize("weighting", ["square", "gaussian"])
def test_one_pass_is_not_pulled_toward_zero(weighting):
    flow = uniform(5.3, -4.4)
    error = errors(steps.evaluate(recording(flow, Scene(), [0]), windows=[32], weighting=weighting), flow)
    assert np.abs(np.nanmean(error, axis=(1, 2, 3))).max() < 0.02


def test_vectors_sit_at_window_centres_midway_between_the_frames():
    def shear(x, y):
        return 0.05 * (y - 80) + 5, 0.04 * (x - 96) + 4

    vectors = steps.evaluate(recording(shear, SMALL, [0, 1]))
    assert vectors.x.values[:2].tolist() == vectors.y.values[:2].tolist() == [15.5, 31.5]
    # Half a pixel in position would show as 0.025 px, and the first frame's position as 0.1 px.
    assert np.abs(errors(vectors, shear)[..., 1:-1, 1:-1].mean(axis=(1, 2, 3))).max() < 0.005


@pytest.mark.parametrize(("wavelength", "low", "high"), [(256, 0.99, 1.02), (128, 0.98, 1.02), (64, 0.72, 0.8)])
def test_waves_down_to_two_windows_keep_their_amplitude(wavelength, low, high):
    def wave(x, y):
        return 0.5 * np.sin(2 * np.pi * y / wavelength), 0 * x

    inner = steps.evaluate(recording(wave, Scene(), [0])).isel(pair=0, y=slice(2, -2))
    truth = wave(0, inner.y)[0]
    assert low < (inner.dx.mean("x") * truth).sum() / (truth**2).sum() < high


@pytest.mark.parametrize(
    ("flow", "scene", "limit"),
    [
        (SHIFT, Scene(), 0.9),
        (SHIFT, Scene(out_of_plane=0.2), 0.9),
        (SHIFT, Scene(read_noise=60, offset=300), 0.9),
        (turbulence(1, 64, 512, seed=5), Scene(out_of_plane=0.1), 1.0),
    ],
)
def test_errors_are_smaller_than_openpivs(flow, scene, limit):
    images = recording(flow, scene, [11, 12])
    assert rms(errors(steps.evaluate(images), flow)) < limit * rms(errors(openpiv_vectors(images), flow))


def test_a_mask_is_flagged_and_never_filled_and_spoils_nothing_beside_it():
    flow = vortex((128, 128), 120, 6)
    images = recording(flow, Scene(shape=(256, 256)), [0])
    images.image[..., 100:170, 60:140] = np.nan
    vectors = steps.evaluate(images)
    under = ((vectors.y > 100) & (vectors.y < 170) & (vectors.x > 60) & (vectors.x < 140)).values
    assert (vectors.flag[0].values[under] == 2).all()
    assert (vectors.dx.isnull() == (vectors.flag == 2)).all()
    assert (vectors.flag[0].values[~under] == 0).mean() > 0.97
    assert rms(errors(vectors, flow)) < 0.03
    assert np.nanmax(np.abs(errors(vectors, flow))) < 0.15


def test_a_spurious_vector_is_replaced_and_flagged_apart():
    images = recording(SHIFT, Scene(shape=(256, 256)), [0])
    images.image[..., 96:128, 96:128] = recording(uniform(-6, 5), Scene(shape=(32, 32)), [1]).image.values
    vectors = steps.evaluate(images, overlap=0)
    assert np.argwhere(vectors.flag[0].values).tolist() == [[3, 3]]
    assert vectors.flag[0, 3, 3] == 1
    assert np.abs(errors(vectors, SHIFT)).max() < 0.1


@pytest.mark.parametrize("kind", ["zeros", "constant", "dark noise", "other particles"])
def test_a_pair_without_signal_has_no_vectors_and_costs_no_other(kind):
    images = recording(SHIFT, Scene(shape=(256, 256)), [0, 1])
    images.image[0, 1] = {
        "zeros": 0,
        "constant": 4095,
        "dark noise": np.random.default_rng(0).normal(30, 4, (256, 256)),
        "other particles": images.image[1, 0].values,
    }[kind]
    vectors = steps.evaluate(images)
    assert (vectors.flag[0] == 2).all()
    assert vectors.dx[0].isnull().all()
    assert (vectors.flag[1] == 0).all()


def test_median_test_matches_its_definition():
    field = np.random.default_rng(0).normal(size=(2, 5, 5))
    around = np.delete(field[:, 1:4, 1:4].reshape(2, 9), 4, axis=1)
    median = np.median(around, axis=1)
    expected = np.abs(field[:, 2, 2] - median) / (np.median(np.abs(around - median[:, None]), axis=1) + 0.1)
    assert median_test(field, np.ones((5, 5), bool))[0, 2, 2] == pytest.approx(expected.max())


@given(slopes=st.lists(st.floats(-3, 3), min_size=4, max_size=4), gap=st.tuples(st.integers(0, 6), st.integers(0, 6)))
def test_linear_fields_pass_the_outlier_test_and_fill_their_gaps(slopes, gap):
    field = np.tensordot(np.reshape(slopes, (2, 2)), np.indices((7, 7)), 1)
    valid = np.ones((7, 7), bool)
    grid = covering_grid((128, 128), 32, 0.5)
    assert valid_vectors(field, lambda _: np.full((7, 7), 1.6), valid, grid, 2).all()
    # Beside a corner one neighbour has no opposite, which moves the median by up to one step of the field.
    weak = valid_vectors(field, lambda _: np.full((7, 7), 1.4), valid, grid, 2)
    from_edge = np.minimum(np.arange(7), np.arange(7)[::-1])
    assert weak[(np.add.outer(from_edge, from_edge) > 1) | (np.abs(slopes).max() < 1)].all()
    valid[gap] = False
    np.testing.assert_allclose(filled(field, valid), field, atol=0.05)


def test_steps_are_lazy_and_chunks_change_nothing():
    images = recording(SHIFT, SMALL, [0, 1, 2])
    lazy = steps.evaluate(images.chunk(pair=2, row=50))
    assert lazy.dx.chunks is not None
    assert lazy.compute().identical(steps.evaluate(images))


def test_a_single_window_is_evaluated():
    vectors = steps.evaluate(recording(SHIFT, Scene(shape=(64, 64)), [0]), windows=(64, 64))
    assert vectors.dx.item() == pytest.approx(2.3, abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windows": [256]}, "does not fit"),
        ({"overlap": 50}, "overlap must"),
        ({"weighting": "hann"}, "square or gaussian"),
    ],
)
def test_impossible_settings_are_named(options, message):
    with pytest.raises(steps.InputError, match=message):
        steps.evaluate(recording(SHIFT, SMALL, [0]), **options)


@pytest.mark.parametrize("kind", ["minimum", "mean"])
def test_background_subtraction_frees_the_vectors_from_a_static_pattern(kind):
    images = recording(SHIFT, SMALL, range(12))
    images["image"] += 2 * recording(SHIFT, SMALL, [99]).image.values[0, 0]
    images.image[0, 0] = 0
    images.image[1] = np.random.default_rng(0).normal(10, 3, images.image.shape[1:])  # the laser misfires
    vectors = steps.evaluate(steps.without_background(images, steps.background(images, kind)))
    assert rms(errors(steps.evaluate(images), SHIFT)) > 1
    assert rms(errors(vectors, SHIFT)) < 0.06
    assert (vectors.flag[0] == 2).all()
    assert (vectors.flag[1] == 0).mean() < 0.1
