import json
import warnings

import numpy as np
import pytest

import pivuq_steps as steps
from pivuq_steps.choice.steps import common_choice
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.scores import rms
from pivuq_steps.synthetic import Scene, turbulence, uniform, vortex
from pivuq_steps.validation.scenes import errors, recording
from tests.helpers import SHIFT

FIXED = {8: (32, 16, 8, 8), 12: (32, 16, 12, 12), 16: (32, 16, 16), 24: (32, 24, 24), 32: (32, 32), 48: (48, 48, 48)}
SCENE = Scene(shape=(320, 320), out_of_plane=0.05)
FINE = turbulence(1, 12, 200, seed=3)


def settings_of(choice):
    return json.loads(choice.attrs["evaluation"])


def error_of(images, flow, **settings):
    error = errors(steps.evaluate(images, **settings), flow)
    return rms(error[np.isfinite(error)])


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(100, 10, shape)


@pytest.mark.parametrize(
    ("flow", "scene", "sizes"),
    [
        (SHIFT, SCENE, (48, 96)),
        (SHIFT, Scene(shape=(320, 320), read_noise=150, offset=600), (48, 96)),
        (SHIFT, Scene(shape=(320, 320), seeding=0.008), (40, 96)),
        (vortex((110, 200), 25, 4), SCENE, (16, 32)),
        (FINE, SCENE, (8, 16)),
        (turbulence(0.3, 24, 26, seed=4), SCENE, (8, 16)),
    ],
    ids=["uniform", "noisy", "sparse", "vortex", "turbulence", "one wavelength"],
)
def test_the_choice_is_as_good_as_the_best_fixed_window(flow, scene, sizes):
    images = recording(flow, scene, [11])
    settings = settings_of(steps.choose_windows(images))
    assert sizes[0] <= settings["windows"][-1] <= sizes[1]
    assert "cap" not in settings
    best = min(error_of(images, flow, windows=windows) for windows in FIXED.values())
    assert error_of(images, flow, **settings) < 1.2 * best


@pytest.mark.parametrize("flow", [SHIFT, FINE], ids=["uniform", "turbulence"])
def test_the_curves_follow_the_true_errors(flow):
    images = recording(flow, SCENE, [12])
    choice = steps.choose_windows(images)
    assert list(choice.window) == [8, 12, 16, 24, 32, 48, 64, 96]
    np.testing.assert_allclose(np.hypot(choice.random_error, choice.resolution_error), choice.total_error)
    for window in (16, 24, 32, 48):
        assert 0.65 < choice.total_error.sel(window=window) / error_of(images, flow, windows=FIXED[window]) < 1.4
    mostly_flow = choice.resolution_error.sel(window=48) > choice.random_error.sel(window=48)
    assert mostly_flow == (flow is FINE)


@pytest.mark.slow
def test_one_small_vortex_in_a_large_image_is_found():
    flow = vortex((790, 170), 16, 4)
    images = recording(flow, Scene(shape=(900, 1000)), [13])
    best = min(error_of(images, flow, windows=FIXED[window]) for window in (16, 24, 32))
    assert error_of(images, flow, **settings_of(steps.choose_windows(images))) < 1.2 * best


@pytest.mark.parametrize(("shift", "first"), [(3.3, 96), (40.3, 256), (70.3, 256)])
def test_the_first_window_follows_the_largest_displacement(shift, first):
    flow = uniform(shift, 0.6)
    images = recording(flow, Scene(shape=(512, 576), seeding=0.02), [14])
    choice = steps.choose_windows(images)
    assert choice.largest_displacement == pytest.approx(shift, abs=0.5)
    assert settings_of(choice)["windows"][0] <= first
    assert error_of(images, flow, **settings_of(choice)) < 0.02


def test_blank_masked_and_uncorrelated_pairs_are_passed_over():
    good = recording(FINE, SCENE, [15])
    good.image[..., :130] = np.nan
    pair = good.image.values[0]
    useless = [0 * pair, pair[[0, 0]], noise(pair.shape), np.nan * pair]
    mixed = pairs_dataset(np.array([useless[0], pair, *useless[1:]])).chunk(pair=1)
    choice = steps.choose_windows(mixed)
    assert choice.identical(steps.choose_windows(good))
    assert settings_of(choice)["windows"][-1] <= 16
    assert choice.share_with_total.sel(window=32) > 0.95


@pytest.mark.parametrize(
    ("pairs", "windows"),
    [(noise((3, 2, 300, 300)), [64, 32, 32]), (np.zeros((1, 2, 40, 90)), [32, 32]), (noise((1, 2, 12, 12)), [12, 12])],
)
def test_where_nothing_correlates_the_default_windows_come_with_a_warning(pairs, windows):
    with pytest.warns(steps.DoubtfulResult, match="nothing correlates"):
        choice = steps.choose_windows(pairs_dataset(pairs))
    assert settings_of(choice) == {"windows": windows, "overlap": 0.5, "weighting": "square"}
    assert choice.total_error.isnull().all()
    assert choice.largest_displacement.isnull()


@pytest.mark.parametrize("shape", [(40, 40), (48, 700), (700, 70), (130, 150)])
def test_small_and_narrow_images_get_windows_that_fit(shape):
    images = recording(SHIFT, Scene(shape=shape), [16])
    with warnings.catch_warnings(action="error"):
        choice = steps.choose_windows(images)
    assert choice.window.max() <= min(shape) / 2
    assert error_of(images, SHIFT, **settings_of(choice)) < 0.05


def test_cases_that_share_a_grid_get_one_choice():
    slow, fast = (recording(flow, SCENE, [17]) for flow in (FINE, uniform(20, 3)))
    choices = [steps.choose_windows(images) for images in (slow, fast)]
    with pytest.warns(steps.DoubtfulResult):
        blank = steps.choose_windows(0 * slow)
    own, common = [settings_of(choice) for choice in choices], common_choice([*choices, blank])
    assert common_choice(choices[:1]) == own[0]
    assert own[0]["windows"][0] < common["windows"][0] == 128
    assert own[0]["windows"][-1] <= common["windows"][-1] < own[1]["windows"][-1]


def with_flashes(seed):
    """Faint particles, and a few very bright ones that only one frame shows."""
    faint = recording(SHIFT, Scene(shape=(320, 320), peak=60), [seed])
    flashes = recording(SHIFT, Scene(shape=(320, 320), seeding=0.0004, peak=3000, out_of_plane=1.5, offset=20), [seed])
    return faint + flashes


def test_capping_is_proposed_where_it_helps():
    images = with_flashes(18)
    settings = settings_of(steps.choose_windows(images))
    assert settings["cap"] == 6
    assert error_of(images, SHIFT, **settings) < 0.7 * error_of(images, SHIFT, **settings | {"cap": None})


def test_every_step_sees_the_capped_images():
    images = with_flashes(19)
    images.image[..., :20] = np.nan
    frames = images.image
    by_hand = images.clip(max=frames.median(("row", "column")) + 3 * frames.std(("row", "column")))
    found = []
    for source, cap in ((images, 3), (by_hand, None)):
        vectors = steps.evaluate(source, cap=cap)
        dewarped = steps.dewarp(source, vectors)
        found.append([vectors.dx, dewarped.image.max(), steps.resolution_error(source, vectors).missed_dx])
    for ours, expected in zip(*found, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-3, atol=1e-3)
    with pytest.raises(steps.InputError, match="cap must be"):
        steps.evaluate(images, cap=0)


def test_a_poor_recording_gets_totals(sample_data):
    images = steps.read_images(sample_data / "formats/davis/1camera.im7").load()
    settings = settings_of(steps.choose_windows(images))
    assert "cap" in settings
    assert steps.resolution_error(images, steps.evaluate(images, **settings)).resolution_sigma_dx.notnull().mean() > 0.8
