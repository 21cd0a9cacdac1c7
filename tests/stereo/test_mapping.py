"""Rendered particles through two cameras: the sheet, the error bars, and mistakes in the set-up."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pivuq_steps as steps
from benchmarks.stereo import (
    FLOWS,
    PIXEL,
    SCENE,
    added,
    by_view,
    calibrated,
    drift,
    errors_of,
    measured,
    planar,
    ratios,
    recorded,
    rig,
    vortex_ring,
)
from pivuq_steps.scores import rms
from pivuq_steps.stereo.resampling import resampled
from pivuq_steps.stereo.residual import residual_ratio
from pivuq_steps.synthetic.stereo import swirling_jet
from tests.stereo.scenes import POSITION, SHEET, SYMMETRIC, fitted

pytestmark = pytest.mark.xdist_group("stereo")  # which fits its cameras once
LEFT, RIGHT = SYMMETRIC
SWIRL = added(drift(2, 1, 1), swirling_jet((0, 0), 70 * PIXEL, 3 * PIXEL, 2 * PIXEL))


@pytest.fixture(scope="module")
def images():
    return recorded([SWIRL] * 3, SYMMETRIC, SHEET)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-1.2, 1.2), st.floats(-1.2, 1.2), st.integers(0, 1000))
def test_resampling_gives_a_wave_between_the_pixels(kx, ky, seed):
    rows, columns = np.indices((24, 30))
    places = np.random.default_rng(seed).uniform(4, 19, (2, 5, 37)).astype(np.float32)
    found = resampled(np.cos(kx * columns + ky * rows), places)
    np.testing.assert_allclose(found, np.cos(kx * places[0] + ky * places[1]), atol=0.02)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.integers(1, 40), st.integers(1, 40), st.integers(1, 200))
def test_resampling_is_lanczos_interpolation_at_any_size(frames, rows, columns, count):
    rng = np.random.default_rng(count)
    images = rng.random((frames, rows, columns))
    x, y = places = rng.uniform(-1, [[[columns + 1]], [[rows + 1]]], (2, 1, count)).astype(np.float32)

    def taps(at, size):
        distance = np.arange(size) - at[0, :, None]
        weights = np.sinc(distance) * np.sinc(distance / 4) * (abs(distance) < 4)
        return weights / weights.sum(axis=1, keepdims=True)

    inside = (x >= 3) & (x < columns - 4) & (y >= 3) & (y < rows - 4)
    expected = np.einsum("nj,fji,ni->fn", taps(y, rows), images, taps(x, columns))
    np.testing.assert_allclose(resampled(images, places)[:, 0], np.where(inside, expected, np.nan), atol=2e-4)


def test_a_views_shadow_gives_no_vectors(images):
    mapping = steps.map_views(by_view(SYMMETRIC, fitted), sheet=POSITION)
    view = next(iter(images))
    shaded = images[view].isel(pair=[0]).copy(deep=True)
    shaded.image[..., :100] = np.random.default_rng(0).normal(20, 2, shaded.image[..., :100].shape)
    vectors = steps.evaluate(steps.rectify(shaded, mapping, view)).isel(pair=0)
    column = mapping.place.sel(view=view)[0].isel(row=vectors.y.astype(int), column=vectors.x.astype(int))
    assert vectors.dx.where(column < 90).isnull().all()
    assert (column < 90).sum() > 10
    assert vectors.dx.notnull().where(column > 130).mean() > 0.95


def test_resampling_gives_nan_for_what_is_masked_or_outside():
    image = np.ones((40, 40))
    image[:, 30:] = np.nan
    places = np.array([[[-1, 10.5, 29.6, np.nan, 10, 1e9]], [[10, 10.5, 10, 10, 40, 10]]], np.float32)
    np.testing.assert_allclose(resampled(image, places), [[np.nan, 1, np.nan, np.nan, np.nan, np.nan]], 1e-3)


def test_self_calibration_finds_the_sheet_and_the_totals_are_right(images):
    mapping = steps.map_views(by_view(SYMMETRIC, calibrated), images)
    assert mapping.sheet_z == pytest.approx(SHEET.z, abs=0.02 * SHEET.thickness)
    assert (mapping.sheet_tilt_x, mapping.sheet_tilt_y) == pytest.approx(POSITION[1:], abs=0.15)
    assert rms(mapping.disparity_after) < 0.1 * rms(mapping.disparity_before)
    fields = measured(mapping, images)
    ideal = measured(steps.map_views(by_view(SYMMETRIC, fitted), sheet=POSITION), images)
    errors, least = errors_of(fields, [SWIRL] * 3, SHEET), errors_of(ideal, [SWIRL] * 3, SHEET)
    assert all(0.8 < ratio < 1.25 for ratio in ratios(fields, errors))
    assert all(rms(errors[name]) < 1.3 * rms(least[name]) for name in "uvw")
    assert residual_ratio(fields.normalised_residual) == pytest.approx(1, abs=0.15)
    assert fields.sources_included.split() == ["random", "resolution", "calibration"]


def test_without_self_calibration_the_disparity_widens_the_totals(images):
    with pytest.warns(steps.DoubtfulResult, match='still differ by .* Turn "self_calibration" on'):
        mapping = steps.map_views(by_view(SYMMETRIC, fitted), images, self_calibration=False)
    fields = measured(mapping, images)
    errors = errors_of(fields, [SWIRL] * 3, SHEET)
    assert rms(fields.sigma_w) < 0.4 * rms(errors.w)
    assert ratios(fields, errors)[2] == pytest.approx(1, abs=0.25)


def test_a_camera_that_was_knocked_widens_the_totals(images):
    cameras = {"a": fitted(LEFT), "b": fitted(replace(RIGHT, axis=(RIGHT.axis[0], RIGHT.axis[1] + 4)))}
    with pytest.warns(steps.DoubtfulResult, match=r"still differ by [34]\.\d px .* a camera may have moved"):
        mapping = steps.map_views(cameras, images)
    fields = measured(mapping, images)
    errors = errors_of(fields, [SWIRL] * 3, SHEET)
    assert rms(fields.sigma_u) < 0.5 * rms(errors.u)
    assert all(0.7 < ratio < 1.4 for ratio in ratios(fields, errors))


def test_eddies_that_both_views_miss_are_in_the_totals():
    sheet, motions = replace(SHEET, thickness=1e-3), [FLOWS["turbulence"](seed) for seed in range(3)]
    images = recorded(motions, SYMMETRIC, sheet)
    fields = measured(steps.map_views(by_view(SYMMETRIC, fitted), images), images)
    errors = errors_of(fields, motions, sheet)
    assert rms(fields.sigma_v) < 0.6 * rms(errors.v)
    assert all(0.8 < ratio < 1.25 for ratio in ratios(fields, errors))


def test_a_flat_topped_sheet_far_from_the_target_is_found_in_one_sparse_pair():
    sheet = replace(SHEET, z=-1.2e-3, tilt_x=-2, tilt_y=2)
    images = recorded([SWIRL], SYMMETRIC, sheet, replace(SCENE, sheet="uniform", seeding=0.015))
    mapping = steps.map_views(by_view(SYMMETRIC, fitted), images)
    for name, truth in (("z", sheet.z), ("tilt_x", sheet.tilt_x), ("tilt_y", sheet.tilt_y)):
        assert abs(mapping[f"sheet_{name}"] - truth) < 3 * mapping[f"sigma_sheet_{name}"] < 0.4 * abs(truth)


def test_a_sheet_that_is_a_hundred_pixels_thick_is_found():
    optics, sheet = rig((-35, 0), (35, 0)), replace(SHEET, thickness=12e-3, z=1.2e-3)
    mapping = steps.map_views(
        by_view(optics, fitted), recorded([SWIRL] * 3, optics, sheet, replace(SCENE, seeding=0.03))
    )
    assert mapping.sheet_z == pytest.approx(sheet.z, abs=0.02 * sheet.thickness)


def test_views_that_cannot_be_matched_go_on_only_without_self_calibration(images):
    given = {"a": images["a"].isel(pair=[0]), "b": images["b"].isel(pair=[1])}
    with pytest.warns(steps.DoubtfulResult, match="their disparity is not in the error bars"):
        mapping = steps.map_views(by_view(SYMMETRIC, fitted), given, self_calibration=False)
    assert mapping.sheet == "assumed"


def test_one_oblique_view_that_is_upside_down():
    optics, motions = rig((40, 10), size=256, roll=170), [planar(SWIRL)] * 4
    images = recorded(motions, optics, SHEET, replace(SCENE, read_noise=40, offset=200))
    with pytest.warns(steps.DoubtfulResult, match="41° off its normal"):
        mapping = steps.map_views(by_view(optics, fitted), images, sheet=POSITION, x=(-0.01, 0.012))
    fields = measured(mapping, images)
    assert all(0.8 < ratio < 1.25 for ratio in ratios(fields, errors_of(fields, motions, SHEET)))
    assert -0.01 < fields.x.min() < fields.x.max() < 0.012


def test_one_plane_tells_that_a_view_is_oblique():
    with pytest.warns(steps.DoubtfulResult, match="35° off its normal, so 7.% of any velocity across the sheet"):
        steps.map_views({"a": fitted(LEFT, z=(0,))})


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (lambda: fitted(RIGHT, shift=(0, 3e-3, 0)), 'No position of the sheet explains that. Check that the "origin"'),
        (lambda: fitted(RIGHT, shift=(6e-3, 0, 0)), r'as if the sheet were at z = .* Check that the "origin"'),
        (lambda: fitted(RIGHT, shift=(0.09, 0, 0)), 'do not overlap: camera "a" sees x from -1'),
        (lambda: fitted(RIGHT, stretch=1.25), "marks are 3 and 3.75 mm apart: check each one's pitch"),
        (lambda: fitted(replace(LEFT, yaw=-31)), r"nearly the same direction, [34]\.\d° apart"),
        (lambda: fitted(RIGHT, z=(0,)), 'camera "b" do not tell its lines of sight'),
        (lambda: fitted(replace(RIGHT, shape=(256, 300))), "256 × 256 px, but .* have 300 × 256 px"),
    ],
    ids=["origin across", "origin along", "no overlap", "pitch", "parallel", "one plane", "size"],
)
@pytest.mark.filterwarnings("ignore:the marks move with z")
def test_a_mistake_in_a_camera_is_named(images, second, message):
    with pytest.raises(steps.InputError, match=message):
        steps.map_views(
            {"a": fitted(LEFT), "b": second()}, {name: view.isel(pair=[0]) for name, view in images.items()}
        )


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (("b", [0]), ("a", [0]), "seem to be swapped"),
        (("a", [0]), ("b", [1]), "do not show the same particles .* start at the same pair"),
        (("a", [0]), ("b", [0, 1]), 'view "a" has 1 and view "b" has 2'),
    ],
    ids=["swapped", "out of step", "counts"],
)
def test_a_mistake_in_the_views_is_named(images, first, second, message):
    given = {name: images[view].isel(pair=pairs) for name, (view, pairs) in zip("ab", (first, second), strict=True)}
    with pytest.raises(steps.InputError, match=message):
        steps.map_views(by_view(SYMMETRIC, fitted), given)


@pytest.mark.slow
def test_the_vortex_ring_agrees_with_another_programs_figures(sample_data):
    """Hammerhead.jl finds the sheet at -0.67 mm, and median sigmas of 3 µm in u and 13 µm in w."""
    mapping, fields = vortex_ring(sample_data)
    assert mapping.sheet_z == pytest.approx(-0.67e-3, abs=0.1e-3)
    assert (fields.sigma_u.median(), fields.sigma_w.median()) == pytest.approx((3e-6, 13e-6), rel=0.3)
    spin = steps.vorticity(fields, steps.ErrorCorrelation.from_lags([1])).vorticity.rolling(x=3, y=3).mean()
    assert min(spin.max(), -spin.min()) > 10 * abs(spin).median()  # the ring's two cores
