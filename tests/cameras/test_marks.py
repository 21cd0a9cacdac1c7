"""Marks found on rendered targets, against where the rays put them."""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.cameras import sample_cameras
from pivuq_steps import DoubtfulResult, InputError, find_marks, fit_camera
from pivuq_steps.cameras.camera import Camera
from pivuq_steps.cameras.marks import pixels_of, points_of
from pivuq_steps.synthetic import Optics, render_target

pytestmark = pytest.mark.filterwarnings("error::pivuq_steps.DoubtfulResult")
OBLIQUE = Optics(shape=(144, 160), yaw=35, roll=3, distortion=-0.03)
PLANES, MIDDLE = (-2e-3, 0.0, 2e-3), [80, 72]


@cache
def rendered(optics=OBLIQUE, planes=PLANES, **target):
    return [render_target(optics, z, seed=index, **target) for index, z in enumerate(planes)]


def misses(marks, optics, frame=(1, 1, 1)):
    return np.hypot(*(pixels_of(marks) - optics.pixels(points_of(marks) * frame)).T)


@settings(max_examples=6)
@given(
    yaw=st.integers(-50, 50),
    pitch=st.integers(-25, 25),
    roll=st.integers(-10, 10),
    kind=st.sampled_from(["dots", "checkerboard"]),
    dark=st.booleans(),
)
def test_every_mark_gets_its_true_place_in_uneven_light(yaw, pitch, roll, kind, dark):
    optics = replace(OBLIQUE, yaw=yaw, pitch=pitch, roll=roll)
    light = np.geomspace(0.4, 1, 160)
    images = [image * light for image in rendered(optics, (0, 2e-3), kind=kind, dark=dark)]
    marks = find_marks(images, (0, 2e-3), pitch=4e-3, kind=kind, origin=MIDDLE)
    assert marks.sizes["mark"] > 80
    assert misses(marks, optics).max() < 0.15
    assert np.median(misses(marks, optics)) < 0.03


@pytest.mark.parametrize("optics", [replace(OBLIQUE, yaw=-45), replace(OBLIQUE, yaw=45, wall=0.01, aim=(0, 0, 4e-3))])
def test_the_origin_is_followed_when_it_moves_by_half_a_pitch(optics):
    marks = find_marks(rendered(optics), PLANES, pitch=4e-3, origin=optics.pixels(np.zeros(3)))
    assert misses(marks, optics).max() < 0.1


def test_far_planes_need_their_origins_unless_the_targets_rim_shows():
    planes = (0, 0.016)
    with pytest.raises(InputError, match='each plane its own "origin"'):
        find_marks(rendered(planes=planes), planes, pitch=4e-3, origin=MIDDLE)
    origins = [OBLIQUE.pixels([0, 0, z]) for z in planes]
    assert misses(find_marks(rendered(planes=planes), planes, pitch=4e-3, plane_origins=origins), OBLIQUE).max() < 0.1
    small = rendered(planes=(0, 0.008), pitch=2e-3, extent=(-0.008, 0.008, -0.008, 0.008))
    assert misses(find_marks(small, (0, 0.008), pitch=2e-3, origin=MIDDLE), OBLIQUE).max() < 0.15


def test_large_dots_in_steep_perspective_give_their_centres_and_not_their_centroids():
    optics = Optics(distance=0.08, yaw=40)
    marks = find_marks(rendered(optics, (0,), pitch=8e-3, diameter=5e-3, noise=0.5), [0], pitch=8e-3, origin=[127, 127])
    assert np.median(misses(marks, optics)) < 0.02  # the centroids are 0.2 px off


@pytest.mark.parametrize("kind", ["dots", "checkerboard"])
def test_rows_are_not_taken_for_diagonals_in_a_sheared_view(kind):
    optics = Optics(shape=(200, 200), distance=0.15, yaw=60, pitch=20)
    marks = find_marks(rendered(optics, (0,), kind=kind, pitch=6e-3), [0], pitch=6e-3, kind=kind, origin=[100, 100])
    assert np.median(misses(marks, optics)) < 0.05


def test_the_noise_in_large_blurred_squares_makes_no_corners():
    optics = Optics(shape=(320, 320), yaw=30)
    images = rendered(optics, (0,), kind="checkerboard", pitch=0.015, blur=4)
    assert misses(find_marks(images, [0], pitch=0.015, kind="checkerboard", origin=[160, 160]), optics).max() < 0.15


def test_a_long_image_is_searched_in_a_small_copy():
    optics = Optics(shape=(170, 2000), distance=2)
    marks = find_marks(rendered(optics, (0,), pitch=0.01), [0], pitch=0.01, origin=[1000, 85])
    assert marks.sizes["mark"] == 3 * 39
    assert misses(marks, optics).max() < 0.05


def test_missing_marks_specks_and_a_missing_origin_do_no_harm():
    image = rendered()[1].copy()
    image[64:80, 72:88] = image[:, 105:120] = 30  # the origin, and a whole column
    image[20:23, 22:25] = image[98:106, 50:58] = 210
    marks = find_marks([image], [0], pitch=4e-3, origin=MIDDLE)
    assert marks.column.max() > 140
    assert misses(marks, OBLIQUE)[fit_camera(marks).used].max() < 0.15


@pytest.mark.parametrize(("yaw", "step"), [(0, -2e-3), (40, 1.5e-3)])
def test_two_levels_and_their_step_are_found(yaw, step):
    optics = replace(OBLIQUE, yaw=yaw, distance=0.2)
    images = rendered(optics, pitch=6e-3, second_level=step)
    result = fit_camera(find_marks(images, PLANES, pitch=6e-3, origin=MIDDLE))
    assert float(result.z[(result.level == 1) & (result.image == 1)][0]) == pytest.approx(step, rel=0.03)
    assert misses(result, optics).max() < 0.1

    alone = find_marks(images[1:2], [0], pitch=6e-3, origin=MIDDLE, level_step=abs(step))
    assert misses(alone, optics).max() < 0.1
    assert Camera.of(fit_camera(alone)).knows_depth
    with pytest.warns(DoubtfulResult, match="level_step"):
        assert not find_marks(images[1:2], [0], pitch=6e-3, origin=MIDDLE).level.any()
    with pytest.raises(InputError, match='as far apart as "level_step"'):
        find_marks(images[:2], PLANES[:2], pitch=6e-3, origin=MIDDLE, level_step=3 * abs(step))


def test_levels_that_nearly_cover_each_other_at_the_rim_are_told_apart():
    optics = Optics((280, 340), distance=0.15, yaw=-35, pitch=-27, roll=-2, scheimpflug=6, distortion=-0.15)
    images = rendered(optics, (-2e-3,), pitch=8e-3, second_level=1.5e-3)
    marks = find_marks(images, [-2e-3], pitch=8e-3, level_step=1.5e-3, origin=optics.pixels([0, 0, -2e-3]))
    assert marks.level.sum() > 90
    assert np.median(misses(marks, optics)) < 0.03
    assert misses(marks, optics).max() < 0.5  # dots that almost touch draw each other, but none has a wrong place


def test_rows_along_the_diagonal_are_a_question():
    optics = replace(OBLIQUE, yaw=0, roll=-42)
    with pytest.raises(InputError, match=r"levels: 2.*x_axis"):
        find_marks(rendered(optics, (0,)), [0], pitch=4e-3)
    assert misses(find_marks(rendered(optics, (0,)), [0], pitch=4e-3, x_axis=42), optics).max() < 0.1


def test_a_hexagonal_target_is_doubted():
    rows, columns = np.indices((160, 160))
    line = np.round(rows / 26)
    image = np.hypot((columns + 15 * line) % 30 - 15, rows - 26 * line) < 7
    with pytest.warns(DoubtfulResult, match="not square"):
        find_marks([ndimage.gaussian_filter(200.0 * image, 0.7)], [0], pitch=4e-3, x_axis="right")


def test_turned_mirrored_and_rear_cameras_share_the_worlds_frame():
    turned = replace(OBLIQUE, roll=90)
    assert misses(find_marks(rendered(turned), PLANES, pitch=4e-3, origin=MIDDLE, x_axis="down"), turned).max() < 0.1
    flipped = [image[:, ::-1] for image in rendered()]
    marks = find_marks(flipped, PLANES, pitch=4e-3, origin=MIDDLE, x_axis="left", y_axis="up")
    assert fit_camera(marks).viewing_angle == pytest.approx(35, abs=0.5)
    assert misses(marks.assign(column=159 - marks.column), OBLIQUE).max() < 0.1
    marks = find_marks(rendered(), [-z for z in PLANES], pitch=4e-3, origin=MIDDLE, behind=True)
    assert fit_camera(marks, behind=True).viewing_angle == pytest.approx(35, abs=0.5)
    assert misses(marks, OBLIQUE, (-1, 1, -1)).max() < 0.1


def charuco(optics, z, dictionary, legacy):
    """OpenCV's own drawing of 8 × 6 squares of 8 mm, with its middle at the origin."""
    aruco = pytest.importorskip("cv2").aruco
    board = aruco.CharucoBoard((8, 6), 1.0, 0.7, aruco.getPredefinedDictionary(getattr(aruco, dictionary)))
    board.setLegacyPattern(legacy)
    drawn = ndimage.gaussian_filter(board.generateImage((800, 600)).astype(float), 2)
    x, y, _ = optics.points(np.indices(optics.shape)[::-1].T, z).T / 8e-5
    return ndimage.map_coordinates(drawn, [299.5 - y, 399.5 + x], order=1, cval=255)


@pytest.mark.parametrize(("dictionary", "legacy", "roll"), [("DICT_4X4_50", True, 5), ("DICT_5X5_100", False, 180)])
def test_a_charuco_board_tells_its_own_dictionary_and_size(dictionary, legacy, roll):
    optics = Optics(shape=(300, 300), yaw=25, roll=roll, scale=1.7e-4)  # it does not fit into the image
    images = [charuco(optics, z, dictionary, legacy) for z in (0, 0.01)]
    marks = find_marks(images, (0, 0.01), pitch=8e-3, kind="charuco", origin=[150, 150], x_axis=-roll)
    assert marks.sizes["mark"] > 40
    assert misses(marks, optics).max() < 0.15


def test_only_charuco_needs_opencv(monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    assert find_marks(rendered()[1:2], [0], pitch=4e-3).sizes["mark"] > 50
    with pytest.raises(InputError, match="pip install opencv-python-headless"):
        find_marks(rendered()[1:2], [0], pitch=4e-3, kind="charuco")


def test_a_pose_without_a_target_is_left_out():
    poses = [np.zeros(OBLIQUE.shape), rendered(replace(OBLIQUE, yaw=-45))[1]]
    with pytest.warns(DoubtfulResult, match="blank shows only 0 marks"):
        marks = find_marks(rendered()[1:2], [0], pitch=4e-3, poses=poses, names=["plane", "blank", "held"])
    assert np.unique(marks.image[~marks.placed]).tolist() == [2]


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"origin": [72, 170]}, "outside the image of 160 × 144 px"),
        ({"origin": [88, 82]}, "not on a mark; the nearest"),
        ({"z": (2e-3, 0, -2e-3)}, "turn the signs of z"),
        ({"z": (-2e-3, 2e-3, 0), "origin": [74, 71]}, "from far to near as image 1, image 2, image 3"),
        ({"z": (-2e-3, 0, 4e-3)}, "not in line"),
        ({"z": (0, 0, 2e-3), "origin": None}, "have the same z"),
        ({"z": (0, 2e-3)}, "Give each its z"),
        ({"pitch": 4.0}, 'Check "pitch" and "z"'),
        ({"pitch": 0.012}, 'Check "pitch" and "z"'),
        ({"kind": "checkerboard"}, 'Check "kind"'),
        ({"levels": 2}, "levels"),
        ({"x_axis": "up", "y_axis": "down"}, "along one line"),
        ({"last": lambda images: images[0]}, "the same picture"),
        ({"last": lambda images: images[2][:100]}, "must have one size"),
        ({"last": lambda images: np.random.default_rng(0).normal(size=OBLIQUE.shape)}, "image 3: only"),
        ({"last": lambda images: np.full(OBLIQUE.shape, np.nan)}, "image 3: only 0 marks"),
    ],
)
def test_mistakes_get_advice(change, advice):
    options = {"z": PLANES, "pitch": 4e-3, "origin": MIDDLE, "last": lambda images: images[2]} | change
    with pytest.raises(InputError, match=advice):
        find_marks([*rendered()[:2], options.pop("last")(rendered())], **options)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("dot-target", 1024), ("fisheye", 700)])
def test_real_targets_predict_left_out_marks_within_half_a_pixel(sample_data, name, count):
    if name == "fisheye":
        pytest.importorskip("cv2")
    result = fit_camera(sample_cameras(sample_data)[name]())
    assert result.sizes["mark"] >= count
    assert np.sqrt((result.left_out_column**2 + result.left_out_row**2).mean()) < 0.5


@pytest.mark.slow
def test_a_real_plate_has_its_step_and_its_square_mark_where_its_maker_says(sample_data):
    result = fit_camera(sample_cameras(sample_data)["stereo-vortex-ring, camera 3"]())
    assert result.sizes["mark"] == 80  # all whole dots, and neither the square nor the triangle
    assert float(result.z[(result.level == 1) & (result.image == 1)][0]) == pytest.approx(-3e-3, abs=1.5e-4)
    np.testing.assert_allclose(Camera.of(result).project([-0.03, -0.0075, 0]), [108, 616], atol=3)
