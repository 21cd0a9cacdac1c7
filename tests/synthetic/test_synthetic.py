import numpy as np
import pytest
from scipy import ndimage

from pivuq_steps.synthetic import Scene, render_pair, turbulence, uniform, vortex

STILL = uniform(0, 0)
IDEAL = {"read_noise": 0, "electrons_per_count": None, "offset": 0}


def test_a_seed_fixes_the_images():
    first, again, other = (render_pair(STILL, Scene(shape=(64, 64)), seed=seed) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("diameter", [1, 3, 5])
def test_pixels_collect_all_the_light_of_a_gaussian_sheet(diameter):
    frame = render_pair(STILL, Scene(diameter=diameter, **IDEAL), seed=0)[0]
    assert frame.mean() == pytest.approx(0.05 * 1000 * 2 * np.pi * (diameter / 4) ** 2 * np.sqrt(np.pi / 8), rel=0.03)


def test_particles_move_by_the_flow():
    a, b = render_pair(uniform(4, -2), Scene(shape=(64, 64), **IDEAL), seed=0).astype(int)
    assert np.abs(b[:-2, 4:] - a[2:, :-4]).max() <= 1


def test_noise_has_the_stated_variance():
    a, b = render_pair(STILL, Scene(read_noise=10, electrons_per_count=0.5, offset=200), seed=0).astype(float)
    assert np.var(a - b) / 2 == pytest.approx(10**2 + (a.mean() - 200) / 0.5, rel=0.03)


def test_out_of_plane_motion_loses_correlation_as_the_sheet_profile_says():
    a, b = render_pair(STILL, Scene(out_of_plane=0.25, **IDEAL), seed=0)
    assert np.corrcoef(a.ravel(), b.ravel())[0, 1] == pytest.approx(np.exp(-4 * 0.25**2), abs=0.02)


def test_jitter_loses_correlation_as_a_blur_would():
    a, b = render_pair(STILL, Scene(jitter=1.0, diameter=4, **IDEAL), seed=0).astype(float)
    expected = np.cov(a.ravel(), ndimage.gaussian_filter(a, 1.0).ravel())[0, 1]
    assert np.cov(a.ravel(), b.ravel())[0, 1] == pytest.approx(expected, rel=0.03)


def test_the_camera_saturates():
    frames = render_pair(STILL, Scene(shape=(64, 64), bits=8), seed=0)
    assert (frames.dtype, frames.max()) == (np.uint8, 255)


def test_flows_have_their_stated_strength():
    x, y = np.meshgrid(np.arange(0, 4096, 8.0), np.arange(0, 4096, 8.0))
    assert np.sqrt(np.mean(np.square(turbulence(1.5, 64, 256, seed=0)(x, y)))) == pytest.approx(1.5, rel=0.05)
    assert vortex((10, 20), 5, 2)(np.array(15.0), np.array(20.0)) == pytest.approx((0, -2))
