"""Cameras fitted to points that rays were traced from."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from benchmarks.cameras import errors_and_sigmas, flawed_marks
from pivuq_steps import DoubtfulResult, InputError, fit_camera, rms_ratio
from pivuq_steps.cameras.camera import Camera
from pivuq_steps.cameras.marks import marks_dataset
from pivuq_steps.synthetic import Optics

OBLIQUE = Optics(yaw=35, pitch=-8, roll=4, scheimpflug=-6, distortion=-0.04, axis=(9, -5))
PIXELS = np.random.default_rng(0).uniform(15, 240, (100, 2))


def sighted(optics, planes=(-2e-3, 0, 2e-3), noise=0.02, seed=0, pitch=5e-3):
    along = np.arange(-9, 10) * pitch
    points = np.stack(np.meshgrid(along, along, planes), -1).reshape(-1, 3)
    pixels = optics.pixels(points) + np.random.default_rng(seed).normal(0, noise, (len(points), 2))
    inside = ((pixels > 0) & (pixels < 255)).all(1)
    return points[inside], pixels[inside]


def fitted(points, pixels, **options):
    return fit_camera(marks_dataset(points, pixels, (256, 256)), **options)


def test_the_generator_obeys_snell():
    optics = Optics(yaw=45, wall=0.0, index=1.5)
    deep = [-0.01 * np.tan(np.arcsin(np.sin(np.pi / 4) / 1.5)), 0, -0.01]
    np.testing.assert_allclose(optics.pixels(deep), [127.5, 127.5])
    np.testing.assert_allclose(optics.pixels(optics.points(PIXELS, -0.02)), PIXELS)


@pytest.mark.parametrize(
    ("optics", "model"),
    [
        (OBLIQUE, "pinhole"),
        (Optics(distance=30, yaw=-30), "pinhole"),
        (Optics(distance=0.05, distortion=-0.25, pitch=10), "pinhole"),
        (Optics(distance=0.2, yaw=45, wall=0.05, aim=(0, 0, 0.02)), "polynomial"),
    ],
    ids=["scheimpflug", "telecentric", "fisheye", "tank"],
)
def test_it_projects_and_looks_back_like_the_true_camera(optics, model):
    result = fitted(*sighted(optics))
    camera, points = Camera.of(result), optics.points(PIXELS, 1e-3)
    assert result.model == model
    assert result.left_out_rms == pytest.approx(0.02 * np.sqrt(2), rel=0.2)
    np.testing.assert_allclose(camera.project(points), PIXELS, atol=0.04)
    found = camera.on_plane(PIXELS, (1e-3, 0.02, -0.01))
    np.testing.assert_allclose(found[:, 2], 1e-3 + found[:, :2] @ [0.02, -0.01], atol=1e-12)
    np.testing.assert_allclose(optics.pixels(found), PIXELS, atol=0.04)
    assert camera.sees(points).all()
    assert not camera.sees(optics.points([[-3, 100], [100, 259]])).any()


def test_one_plane_serves_that_plane_alone():
    camera = Camera.of(fitted(*sighted(OBLIQUE, [1e-3])))
    assert not camera.knows_depth
    np.testing.assert_allclose(camera.project(OBLIQUE.points(PIXELS, 1e-3)), PIXELS, atol=0.04)


@pytest.mark.parametrize("model", ["pinhole", "polynomial"])
def test_what_folds_back_into_the_image_is_not_seen(model):
    points = sighted(Optics(), [0])[0]
    offsets = points[:, :2] * (5000, -5000)
    camera = Camera.of(fitted(points, 127.5 + offsets * (1 - (offsets**2).sum(1, keepdims=True) / 600**2), model=model))
    folded = [0.119, 0, 0]
    assert abs(camera.project(folded)[0] - 127.5) < 100
    assert not camera.sees(folded)
    assert np.isnan(camera.on_plane([[500, 127], [np.nan, 0]])).all()


def test_left_out_residuals_are_those_of_a_fit_without_the_mark():
    points, pixels = sighted(OBLIQUE, pitch=9e-3, noise=0.1)
    whole, own = fitted(points, pixels, model="pinhole"), (points[:, :2] == points[0, :2]).all(1)
    missed = pixels[own] - Camera.of(fitted(points[~own], pixels[~own], model="pinhole")).project(points[own])
    np.testing.assert_allclose(np.stack([whole.left_out_column, whole.left_out_row], -1)[own], missed, atol=0.015)
    assert whole.left_out_rms > 1.05 * whole.residual_rms


def test_outlying_marks_are_rejected():
    points, pixels = sighted(OBLIQUE)
    pixels[[5, 100, 200]] += [(25, 0), (0, -1), (0.5, 0.5)]
    result = fitted(points, pixels)
    assert np.flatnonzero(~result.used).tolist() == [5, 100, 200]
    np.testing.assert_allclose(Camera.of(result).project(OBLIQUE.points(PIXELS)), PIXELS, atol=0.03)


def test_free_poses_tell_the_lens_and_the_depth():
    lens = Optics(distance=0.08, distortion=-0.12, yaw=15)
    points, pixels = sighted(lens, [0])
    middle = np.abs(points).max(1) < 0.011
    parts = [marks_dataset(points[middle], pixels[middle], (256, 256))]
    for image, (yaw, pitch) in enumerate([(30, 0), (-25, 15), (0, -30)], 1):
        seen = sighted(replace(lens, yaw=yaw, pitch=pitch, roll=yaw), [0], seed=image)
        parts.append(marks_dataset(*seen, image=image, placed=False))
    camera = Camera.of(fit_camera(xr.concat(parts, "mark")))
    assert len(camera.marks) == 25
    np.testing.assert_allclose(camera.project(lens.points(PIXELS, 2e-3)), PIXELS, atol=0.15)


@pytest.mark.parametrize("flaw", [{"misprint": 2e-5}, {"traverse": 1e-5}], ids=str)
def test_the_covariance_predicts_the_true_error(flaw):
    rng, scores = np.random.default_rng(1), []
    for _ in range(10):
        marks, truth = flawed_marks(rng, **flaw)
        points = rng.uniform(-0.025, 0.025, (40, 3)) * (1, 1, 0)
        scores.append(errors_and_sigmas(fit_camera(marks, model="pinhole"), truth, points))
    assert 0.7 < rms_ratio(*np.concatenate(scores, axis=1)[:2]) < 1.4


def test_the_stated_uncertainties_of_pitch_and_z_reach_the_pixels():
    exact = sighted(Optics(yaw=45, distance=30), [-2e-3, 2e-3], noise=1e-3)
    stretched = Camera.of(fitted(*exact, sigma_pitch=1e-3))
    np.testing.assert_allclose(stretched.pixel_sigma([[0, 0, 0], [0, 0.02, 0]]), [0, 0.1], atol=2e-3)
    shifted = Camera.of(fitted(*exact, sigma_z=2e-5))  # 0.1 px at 45°, and the mean of two planes
    assert shifted.pixel_sigma([0, 0, 0]) == pytest.approx(0.05, rel=0.03)


@pytest.mark.parametrize(
    ("optics", "factors", "advice"),
    [
        (OBLIQUE, (1, 1, -1), "Turn the signs of z"),
        (Optics(), (1, 1, -1), "Turn the signs of z"),
        (OBLIQUE, (1, 1, 10), 'Check "pitch" and "z"'),
        (OBLIQUE, (10, 10, 1), 'Check "pitch" and "z"'),
        (Optics(), (1000, 1000, 1), "nothing beside"),
        (Optics(distance=0.1), (40, 40, 1), "yet put the camera"),
        (OBLIQUE, (1, 0, 1), "on one line"),
        (OBLIQUE, (0, 0, 1), "only 1 marks"),
        (OBLIQUE, (1, 1, np.nan), "mark 1 lacks"),
    ],
)
def test_marks_that_no_camera_sees_so_get_advice(optics, factors, advice):
    points, pixels = sighted(optics)
    with pytest.raises(InputError, match=advice):
        fitted(points * factors, pixels)


def test_a_pitch_that_is_a_quarter_too_large_is_doubted():
    points, pixels = sighted(OBLIQUE)
    with pytest.warns(DoubtfulResult, match="w would be wrong"):
        fitted(points * (1.25, 1.25, 1), pixels)


def test_shuffled_pixels_fit_no_camera():
    points, pixels = sighted(OBLIQUE, pitch=0.01)
    with pytest.raises(InputError, match="no camera fits"):
        fitted(points, np.random.default_rng(0).permutation(pixels))
