import re

import numpy as np
import pytest

import pivuq_steps as steps
from pivuq_steps.synthetic import Scene, superposed, turbulence, uniform
from pivuq_steps.validation.scenes import recording

FLOW = superposed(uniform(3, 1), turbulence(1.5, 128, 400, seed=2))
SHAPE = (320, 384)
X, Y = (axis.ravel() for axis in np.meshgrid(np.arange(79.5, 310, 16), np.arange(63.5, 250, 16)))
U, V = FLOW(X, Y)


@pytest.fixture(scope="module")
def images():
    return recording(FLOW, Scene(shape=SHAPE, out_of_plane=0.1), [0])


def check(images, folder, columns, **options):
    np.savetxt(folder / "v.txt", np.transpose(columns))
    return steps.check_alignment(images, steps.read_vectors(folder, image_shape=SHAPE, **options))


def test_right_vectors_pass_even_if_noisy(images, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.3, (2, X.size))
    assert check(images, tmp_path, [X, Y, U, V]).difference < 0.06
    assert check(images, tmp_path, [X, Y, U + noise[0], V + noise[1]]).difference == pytest.approx(0.38, abs=0.05)


@pytest.mark.parametrize(
    ("columns", "advice", "mended"),
    [
        ([X, Y, U, -V], '"v_axis: up"', {"v_axis": "up"}),
        ([X, 319 - Y, U, -V], '"y_axis: up"', {"y_axis": "up"}),
        ([X, 319 - Y, U, V], '"y_axis: up" and "v_axis: down"', {"y_axis": "up", "v_axis": "down"}),
        ([X - 50, Y - 30, U, V], 'about "origin: [50, 30]"', {"origin": [50, 30]}),
        (
            [X - 200, 160 - Y, U, -V],
            '"y_axis: up" and about "origin: [200, 160]"',
            {"y_axis": "up", "origin": [200, 160]},
        ),
        ([X, Y, -U, -V], 'the frames in the other order, with "images" and "images_b"', None),
    ],
)
def test_the_message_names_the_setting_that_mends_it(images, tmp_path, columns, advice, mended):
    with pytest.raises(steps.InputError, match=f"if you set {re.escape(advice)}.$"):
        check(images, tmp_path, columns)
    if mended:
        assert check(images, tmp_path, columns, **mended).difference < 0.06


@pytest.mark.parametrize(("key", "wrong"), [("scale", 2), ("scale", 0.6), ("scale", 1000), ("dt", 0.5), ("dt", 1.3)])
def test_a_wrong_scale_or_dt_is_measured(images, tmp_path, key, wrong):
    settings = {"scale": 1e-4, "dt": 1e-3}
    with pytest.raises(steps.InputError, match=f'if you set "{key}" to') as caught:
        check(
            images, tmp_path, [X * 1e-4, Y * 1e-4, U / 10, V / 10], units="m", **settings | {key: wrong * settings[key]}
        )
    assert float(re.search(r"to (\S+) times", str(caught.value))[1]) == pytest.approx(1 / wrong, rel=0.01)


def test_another_flows_vectors_are_refused(images, tmp_path):
    with pytest.raises(steps.InputError, match="belong to these images"):
        check(images, tmp_path, [X, Y, *turbulence(3, 64, 200, seed=9)(X, Y)])
